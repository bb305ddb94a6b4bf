"""Formats that MNE reads, written here to their layouts, are found in a folder and read in µV."""

import struct

import mne
import numpy as np
import pytest
from antio.libeep import pyeep

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings.binary_files import mne_files
from tests.helpers import data_settings, write_events

NAMES = ("Fz", "Cz", "Pz")
SIGNAL = np.random.default_rng(0).normal(0, 20, (3, 1000)).round()


def write_ant(folder, dated=True):
    channels = pyeep.create_channel_info()
    for name in NAMES:
        pyeep.add_channel(channels, name, "ref", "uV")
    handle = pyeep.write_cnt(str(folder / "p1.cnt"), 250, channels, 0)
    pyeep.add_samples(handle, SIGNAL.T.ravel().tolist(), len(NAMES))
    pyeep.close(handle)
    if dated:
        details = b"[StartDate]\n43832.0\n[StartFraction]\n0.0\n[SubjectName]\nab\n".ljust(
            64, b"\n"
        )
        content = (folder / "p1.cnt").read_bytes()[8:] + b"info" + struct.pack("<I", 64) + details
        (folder / "p1.cnt").write_bytes(b"RIFF" + struct.pack("<I", len(content)) + content)


def write_curry(folder):
    def listed(name, rows):
        return (
            f"{name} START\n{name} END\n{name} START_LIST\n"
            + "\n".join(rows)
            + f"\n{name} END_LIST\n"
        )

    SIGNAL.T.astype("<f4").tofile(folder / "p1.cdt")
    (folder / "p1.cdt.dpa").write_text(
        "DATA_PARAMETERS START\nNumSamples = 1000\nNumChannels = 3\nNumTrials = 1\n"
        "SampleFreqHz = 250\nSampleTimeUsec = 4000\nTriggerOffsetUsec = 0\nDataFormat = FLOAT\n"
        "StartYear = 2020\nStartMonth = 1\nStartDay = 2\nStartHour = 10\nStartMin = 0\n"
        "StartSec = 0\nStartMillisec = 0\nDataByteOrder = INTEL\nAmplifierInfo = \n"
        "DataSampOrder = SAMP\nDATA_PARAMETERS END\n"
        "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 3\nDEVICE_PARAMETERS END\n\n"
        + listed("LABELS", NAMES)
        + listed("SENSORS", ["0 -60 60", "0 0 90", "0 60 60"])
    )


def write_persyst(folder):
    SIGNAL.T.astype("<i2").tofile(folder / "p1.dat")
    (folder / "p1.lay").write_text(
        "[FileInfo]\nFile=p1.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength=0\n"
        "Calibration=1\nWaveformCount=3\nDataType=0\n[ChannelMap]\nFz=1\nCz=2\nPz=3\n[Patient]\n"
        "First=a\nLast=b\nSex=m\nHand=r\nID=1\nBirthDate=01/02/90\nTestDate=01/02/2020\n"
        "TestTime=10:00:00\n"
    )


def write_nicolet(folder):
    SIGNAL.T.astype("<i2").tofile(folder / "p1.data")
    (folder / "p1.head").write_text(
        "start_ts=2020-01-02 10:00:00.000\nnum_samples=1000\nsample_freq=250\nconversion_factor=1\n"
        "num_channels=3\nelec_names=[Fz,Cz,Pz]\npat_id=1\nadm_id=1\nrec_id=1\nduration_in_sec=4\n"
    )


def test_an_ant_file_that_would_crash_its_library_is_refused(tmp_path):
    write_ant(tmp_path, dated=False)
    with pytest.raises(InputError, match="lacks the start date"):
        open_dataset(data_settings(path=tmp_path))


@pytest.mark.parametrize("write", [write_ant, write_curry, write_persyst, write_nicolet])
def test_other_devices(tmp_path, write):
    write(tmp_path)
    dataset = open_dataset(data_settings(path=tmp_path))
    (trial,) = dataset.read("p1")
    assert (dataset.ch_names, dataset.sfreq) == (NAMES, 250)
    np.testing.assert_allclose(trial.signal.samples(), SIGNAL, atol=0.01)
    assert [note for note in dataset.notes if "no events" not in note] == []


class WithoutPrivateAttributes:
    """A recording as a later MNE might give it."""

    def __init__(self, raw):
        self.raw = raw

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.raw, name)


@pytest.mark.parametrize("name", ["p1.edf", "p1.vhdr", "p1.set", "p1_raw.fif"])
def test_files_are_read_without_mne_s_private_attributes(tmp_path, name):
    path = write_events(tmp_path / name, [(1, 0, "go")], sfreq=250, signal=SIGNAL)
    raw = WithoutPrivateAttributes(mne.io.read_raw(path, verbose="error"))
    file = mne_files.open_with(path, lambda: raw, data_settings(path=path))
    np.testing.assert_allclose(file.load([0, 1, 2]), SIGNAL, atol=0.01)
    assert [event.onset for event in file.events()] == [1]
