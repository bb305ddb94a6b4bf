"""XDF, MFF, BrainFlow, epochs and MATLAB v7.3: each read right, and refused when cut short."""

import datetime

import hdf5storage
import mffpy
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

from eegjax import InputError
from eegjax.data import limits
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings.formats import open_recording
from tests.data.writers import chunk, xdf_stream
from tests.helpers import data_settings, trials_at

NAMES = ["Fz", "Cz", "Pz"]
SIGNAL = np.random.default_rng(0).normal(0, 10, (3, 2000)).astype(np.float32)


def write_xdf(folder, extra_chunks=b""):
    """Half a second of EEG is lost, and the markers run on another computer's clock."""
    received = np.r_[:700, 750:2000]
    desc = "".join(f"<channel><label>{n}</label><unit>millivolts</unit></channel>" for n in NAMES)
    eeg = xdf_stream(
        1,
        "EEG",
        100,
        100 + received / 100,
        SIGNAL.T[received] / 1000,
        desc=f"<channels>{desc}</channels>",
    )
    markers = xdf_stream(2, "Markers", 0, [102, 112], ["calm", "tense"], offset=-500)
    (folder / "p.xdf").write_bytes(b"XDF:" + chunk(1, b"<info/>") + markers + eeg + extra_chunks)
    return folder / "p.xdf"


def write_mff(folder):
    start = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    writer, samples = mffpy.Writer(str(folder / "p.mff")), mffpy.bin_writer.BinWriter(100)
    samples.add_block(np.tile(SIGNAL, (11, 1)))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    events = [
        {"beginTime": start + datetime.timedelta(seconds=onset), "duration": 1000, "code": code}
        for onset, code in ((2, "calm"), (12, "tens"))
    ]
    writer.addxml("eventTrack", filename="Events_a.xml", name="a", trackType="EVNT", events=events)
    writer.write()
    return folder / "p.mff"


def write_brainflow(folder):
    table = np.zeros((2000, 24))
    table[:, 0], table[:, 1:4], table[:, 22] = (
        np.arange(2000) % 256,
        SIGNAL.T,
        1.7e9 + np.arange(2000) / 100,
    )
    table[[200, 1200], 23] = 1, 2
    np.savetxt(folder / "p.csv", table, "%.6f", "\t")
    return folder / "p.csv"


def eeglab_fields(data):
    channels = np.array([(name,) for name in NAMES], [("labels", object)])
    events = np.array([("calm", 201.0), ("tense", 1201.0)], [("type", object), ("latency", object)])
    sizes = {"nbchan": 3.0, "trials": 1.0, "pnts": 2000.0, "srate": 100.0, "xmin": 0.0}
    return sizes | {"xmax": 19.99, "data": data, "chanlocs": channels, "event": events}


def write_v73(folder):
    hdf5storage.savemat(
        str(folder / "p.mat"), {"EEG": eeglab_fields(SIGNAL)}, store_python_metadata=False
    )
    return (folder / "p.mat").rename(folder / "p.set")


def write_renamed_set(folder):
    scipy.io.savemat(folder / "P.SET", eeglab_fields("other.fdt"), appendmat=False)
    SIGNAL.T.tofile(folder / "p.FDT")
    (folder / "other.fdt").write_bytes(bytes(SIGNAL.nbytes))
    return folder / "P.SET"


def write_epochs(folder):
    signals = np.stack([SIGNAL[:, 100:500], SIGNAL[:, 1100:1500]]) * 1e-6
    events, metadata = np.array([[200, 0, 1], [1200, 0, 2]]), pd.DataFrame({"Valence": [2.5, None]})
    info, names = mne.create_info(NAMES, 100, "eeg"), {"calm": 1, "tense": 2}
    epochs = mne.EpochsArray(signals, info, events, -1, names, metadata=metadata, verbose=0)
    epochs.save(folder / "p-epo.fif", verbose=0)
    return folder / "p-epo.fif"


WRITERS = [write_xdf, write_mff, write_brainflow, write_v73, write_renamed_set, write_epochs]


@pytest.mark.parametrize("write", WRITERS)
def test_trials_hold_the_samples_at_their_events(tmp_path, write):
    events = (("calm", "a"), ("1", "a"), ("tens*", "b"), ("2", "b"))
    write(tmp_path)
    dataset = open_dataset(data_settings(path=tmp_path, events=events, event_duration_s=3))
    first, second = dataset.read(dataset.subjects[0])
    assert (first.labels, second.labels, dataset.sfreq) == (("a",), ("b",), 100)
    np.testing.assert_allclose(first.signal.samples()[:3], SIGNAL[:, 200:500], atol=1e-3)
    np.testing.assert_allclose(second.signal.samples()[:3], SIGNAL[:, 1200:1500], atol=1e-3)


@pytest.mark.parametrize("write", WRITERS)
def test_a_truncated_file_is_named(tmp_path, write):
    path = write(tmp_path)
    inner = {write_mff: path / "signal1.bin", write_renamed_set: tmp_path / "p.FDT"}.get(
        write, path
    )
    inner.write_bytes(inner.read_bytes()[: inner.stat().st_size * 3 // 5 + 1])
    with pytest.raises(InputError, match=f"{path.name} is truncated"):
        open_recording(path, data_settings())


@pytest.mark.parametrize("write", [write_xdf, write_v73, write_epochs])
def test_formats_that_are_read_whole_have_a_limit(tmp_path, monkeypatch, write):
    monkeypatch.setattr(limits, "WHOLE_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="may have"):
        open_recording(write(tmp_path), data_settings())


def test_epochs_bring_their_labels_baselines_and_metadata(tmp_path):
    path = write_epochs(tmp_path)
    first, second = open_dataset(data_settings(path=path)).read("p")
    assert (first.labels, second.labels) == (("calm",), ("tense",))
    np.testing.assert_allclose(second.baseline.samples(), SIGNAL[:, 1100:1200], atol=1e-3)
    assert trials_at(path, target="valence", threshold=5).labels.tolist() == [("low",), ()]


def test_one_of_two_eeg_streams_must_be_named(tmp_path):
    path = write_xdf(tmp_path, xdf_stream(3, "EEG", 50, 100 + np.arange(99) / 50, SIGNAL.T[:99]))
    with pytest.raises(InputError, match=r"data\.stream.*EEG1, EEG3"):
        open_recording(path, data_settings())
    assert open_recording(path, data_settings(stream="eeg3")).sfreq == 50


def test_the_xdf_samples(real_data):
    small = open_recording(real_data / "devices/xdf/minimal.xdf", data_settings())
    assert small.read(small.eeg_names).signal[:, 1].tolist() == [12, 22, 32]
    assert next(event.onset for event in small.events() if event.name == "Hello") == pytest.approx(
        0.2
    )
    broken = open_recording(real_data / "devices/xdf/clock_resets.xdf", data_settings())
    finite = np.isfinite(broken.read(broken.eeg_names).signal[0])
    assert (finite.sum(), len(broken.events())) == (27815, 175)
    assert np.diff(np.flatnonzero(finite)).max() / broken.sfreq == pytest.approx(273.6, abs=0.5)
    assert finite[[round(event.onset * broken.sfreq) for event in broken.events()]].mean() > 0.95
