import shutil
import struct

import mne
import numpy as np
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.data import limits
from eegjax.data.recordings.formats import open_recording
from eegjax.main import main
from tests.helpers import data_settings, write_fif, write_study

SIGNAL = np.random.default_rng(0).normal(0, 20, (2, 1000)).round(2)
TIMES = np.arange(1000) / 250


def read(path, **fields):
    file = open_recording(path, data_settings(**fields))
    return file, file.read(file.eeg_names).signal


def plain(times=TIMES, time="time", scale=1, unit=""):
    columns = {time: times, f"Fp1{unit}": SIGNAL[0] * scale, f"cz{unit}": SIGNAL[1] * scale}
    return pd.DataFrame(columns).assign(Marker=0, note="x")


@pytest.mark.parametrize(
    ("name", "channels", "first", "sfreq"),
    [
        ("mne/test.bdf", 64, "Fp1", 2048),
        ("mne/test.edf", 136, "A1", 512),
        ("mne/test.vhdr", 26, "Fp1", 1000),
        ("mne/test_bdf_stim_channel.bdf", 3, "C3", 500),
        ("mne/test_old_layout_latin1_software_filter.vhdr", 24, "F7", 250),
        ("muse/data_2017-09-14-21.20.04.csv", 4, "TP9", 256),
        ("openbci/OpenBCI-sampleData-1-blinks-jawClench-alpha.txt", 8, "CH1", 250),
        ("openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 8, "CH1", 250),
    ],
)
def test_real_device_files(real_data, name, channels, first, sfreq):
    file, signal = read(real_data / "devices" / name)
    assert (len(signal), file.eeg_names[0], file.sfreq, file.notes) == (channels, first, sfreq, ())
    assert 0.5 < np.median(signal.std(-1)) < 5000  # µV


def test_both_openbci_layouts_give_the_same_signal(real_data):
    old, new = (read(path)[1] for path in sorted((real_data / "devices/openbci").glob("*.txt")))
    np.testing.assert_array_equal(old, new)
    assert old[:2, 0].tolist() == [61379.36, 49492.89]


def test_mind_monitors_row_a_second_is_refused(real_data):
    with pytest.raises(InputError, match=r"row\(s\) a second.*no EEG.*Constant"):
        read(real_data / "devices/muse/testmusemonitor.csv")


@pytest.mark.parametrize("name", ["test.edf", "test.bdf"])
def test_a_truncated_edf_is_named(real_data, tmp_path, name):
    (tmp_path / name).write_bytes((real_data / "devices/mne" / name).read_bytes()[:-20_000])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        read(tmp_path / name)


def test_brainvision_without_its_data_file_is_named(real_data, tmp_path):
    shutil.copy(real_data / "devices/mne/test.vhdr", tmp_path)
    with pytest.raises(InputError, match=r"test\.eeg"):
        read(tmp_path / "test.vhdr")


def test_a_truncated_fif_is_named(tmp_path):
    write_fif(tmp_path / "a.fif", SIGNAL, names=("Fz", "Cz"))
    (tmp_path / "a.fif").write_bytes((tmp_path / "a.fif").read_bytes()[:-5000])
    with pytest.raises(InputError, match=r"a\.fif is truncated"):
        read(tmp_path / "a.fif")


def test_eeglab(tmp_path):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(["Fp1", "Cz"], 250, "eeg"), verbose=0)
    raw.export(tmp_path / "a.set")
    np.testing.assert_allclose(read(tmp_path / "a.set")[1], SIGNAL, atol=1e-3)


def test_neuroscan_cnt(tmp_path):
    header, counts = bytearray(900 + 2 * 75), SIGNAL.astype("<i2")
    header[225:243] = b"01/02/20\0\0" + b"10:00:00"
    end = len(header) + counts.nbytes
    for kind, offset, value in (("H", 370, 2), ("H", 376, 250), ("i", 864, 1000), ("i", 886, end)):
        struct.pack_into(f"<{kind}", header, offset, value)
    for offset, name in ((900, b"Fp1"), (975, b"Cz")):
        header[offset : offset + len(name)] = name
        struct.pack_into("<ff", header, offset + 19, offset / 100, 3.0)
        struct.pack_into("<f", header, offset + 59, 204.8)
        struct.pack_into("<f", header, offset + 71, 1.0)
    (tmp_path / "a.cnt").write_bytes(header + counts.T.tobytes() + struct.pack("<Bll", 1, 0, 0))
    file, signal = read(tmp_path / "a.cnt")
    assert (file.eeg_names, file.sfreq) == (["Fp1", "Cz"], 250)
    np.testing.assert_allclose(signal, counts, rtol=1e-5)


def emotiv():
    columns = {
        "Timestamp": 1.6e9 + TIMES,
        "EEG.Counter": np.arange(1000) % 128,
        "EEG.Interpolated": 0,
    }
    columns |= {
        "EEG.Fp1": SIGNAL[0],
        "EEG.Cz": SIGNAL[1],
        "EEG.RawCq": 500,
        "EEG.Battery": 4,
        "CQ.Cz": 4,
    }
    table = pd.DataFrame(columns | {"MOT.Q0": [0.5, None] * 500})
    return (
        "title:a, start timestamp:1600000000.0, sampling rate:eeg_250;mot_64, samples:1000\n"
        + table.to_csv(index=False)
    )


def mind_monitor():
    stamps = pd.Timestamp("2020-01-01 23:59:58") + pd.to_timedelta(np.arange(1000) * 4, "ms")
    rows = [
        f"{t:%Y-%m-%d %H:%M:%S.%f},0.3,{a},{b},1" for t, a, b in zip(stamps, *SIGNAL, strict=True)
    ]
    for index in (0, 500):
        rows.insert(index, rows[index].split(",")[0] + ",,,,,/muse/elements/blink")
    return "\n".join(["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,HeadBandOn,Elements", *rows])


EXPORTS = {
    "plain": plain().to_csv(index=False),
    "semicolons": plain().to_csv(index=False, sep=";", decimal=","),
    "tabs in UTF-16": plain().to_csv(index=False, sep="\t").encode("utf-16"),
    "title, mark, empty rows": (
        "Pilot 3\n\n" + plain().to_csv(index=False).replace("\n", "\r\n\r\n")
    ).encode("utf-8-sig"),
    "with a row index": plain().to_csv(),
    "milliseconds": plain(TIMES * 1000, "Time (ms)").to_csv(index=False),
    "millivolts": plain(scale=1e-3, unit=" (mV)").to_csv(index=False),
    "microvolts in cp1252": plain(unit=" [µV]").to_csv(index=False).encode("cp1252"),
    "bare volts": plain(scale=1e-6).to_csv(index=False),
    "a row of units": plain(scale=1e-3).to_csv(index=False).replace("\n", "\ns,mV,mV,,\n", 1),
    "spaced thousands": plain()
    .assign(cz=[f"{v + 5000:,.2f}".replace(",", " ") for v in SIGNAL[1]])
    .to_csv(index=False),
    "emotiv": emotiv(),
    "mind monitor": mind_monitor(),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_text_exports(tmp_path, form):
    content = EXPORTS[form]
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    file, signal = read(tmp_path / "a.csv")
    assert file.eeg_names == (["TP9", "AF7"] if form == "mind monitor" else ["Fp1", "Cz"])
    assert file.sfreq == 250
    offset = [[0], [5000 * (form == "spaced thousands")]]
    np.testing.assert_allclose(signal, SIGNAL + offset, atol=1e-6)


def test_a_workbook(tmp_path):
    plain().to_excel(tmp_path / "a.xlsx", index=False)
    np.testing.assert_allclose(read(tmp_path / "a.xlsx")[1], SIGNAL)


def test_a_workbook_that_lost_its_sheet(tmp_path):
    plain().to_excel(path := tmp_path / "a.xlsx", index=False)
    path.write_bytes(path.read_bytes().replace(b"sheet1.xml", b"sheet_.xml"))
    with pytest.raises(InputError, match="no readable sheet"):
        read(path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (plain().drop(columns="time"), r"no usable time column.*data\.sfreq"),
        (plain(TIMES * 1000), "rises by 4 a row.*time_ms"),
    ],
)
def test_an_unknown_rate_must_be_stated(tmp_path, table, message):
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")
    assert read(tmp_path / "a.csv", sfreq=250)[0].sfreq == 250


@pytest.mark.parametrize("burst", [1, 12])
def test_gaps_are_found_under_jitter_and_keep_later_samples_in_place(tmp_path, burst):
    stamps = 50 + (np.arange(1000) // burst + 1) * burst / 250
    plain(stamps).drop(range(480, 600)).to_csv(tmp_path / "a.csv", index=False)
    file, signal = read(tmp_path / "a.csv", sfreq=250)
    assert "1 gap(s) in the time stamps, 0.48 s in all" in file.notes[0]
    np.testing.assert_array_equal(signal, np.where(np.arange(1000) // 120 == 4, np.nan, SIGNAL))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (plain(TIMES % 2).to_csv(index=False), "line 502: the time jumps back"),
        (
            plain().astype(object).replace({SIGNAL[0, 7]: "oops"}).to_csv(index=False),
            "line 9: Fp1 'oops'",
        ),
        (plain().iloc[:, 1:].to_csv(index=False, header=False), "State the rate.*data.sfreq"),
        (plain(TIMES + 1e8 * (TIMES > 2)).to_csv(index=False), "with its gaps.*past the limit"),
        ("hello\n", "no rows of numbers"),
    ],
)
def test_broken_exports_are_explained(tmp_path, content, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.TEXT_RECORDING_BYTES + 10**6)
    with pytest.raises(InputError, match="has 1,001 MB"):
        read(tmp_path / "a.csv")


def test_inspect_shows_counts_and_warnings(tmp_path, capsys):
    table = write_study(tmp_path, labels=("calm", "tense", "calm|tense", "", "calm"))
    signal = np.random.default_rng(0).normal(0, 10, (5, 2560))
    signal[0], signal[1], signal[2, 9] = 3, np.repeat(signal[1, ::4], 4).clip(-12, 12), np.nan
    write_fif(tmp_path / "eeg/r0.fif", signal, names=("Fz", "Cz", "Pz", "Oz", "ECG"))
    assert main(["inspect", str(table)]) == 0
    output = " ".join(capsys.readouterr().out.split())
    for expected in (
        "Subjects: 1 (a)",
        "Trials: 5",
        "Channels: 4 (Fz, Cz, Pz, Oz) Dropped: ECG Rate: 128 Hz",
        "Classes: calm: 2, tense: 1 Ambiguous: 1 Unlabelled: 1",
        "flat signal on Fz in",
        "clipping on Cz in",
        "(NaN, gaps or marked bad) on Pz in",
    ):
        assert expected in output
