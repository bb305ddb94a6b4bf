"""Readers cross-check the samples against a file's metadata, and refuse no valid file."""

import logging
import struct
import warnings

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal

import eegjax
from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings.events import of_triggers
from eegjax.data.recordings.formats import open_recording
from tests.data.recordings.reading import amplitudes, read
from tests.data.writers import chunk, xdf_stream
from tests.helpers import data_settings, trials_at, write_events

SIGNAL = scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 10, (2, 2000)))


def opened(path, **fields):
    file = open_recording(path, data_settings(**fields))
    return file, file.read(file.eeg_names).signal, " ".join(file.notes)


@pytest.mark.parametrize(
    ("path", "note"),
    [
        ("bdf_button", "1 code(s) arrived while other trigger lines were on"),
        ("xdf_markers_with_rate", ""),
        ("xdf_damaged_chunk", "1 s in all (128 samples), the first at 30 s"),
        ("fif_split", ""),
        ("fif_split/p1_eeg-1.fif", ""),
    ],
)
def test_the_samples_with_triggers(real_data, path, note):
    dataset, windows = read(real_data / "awkward" / path, events=("1", "2"), event_duration_s=8)
    assert (windows.span[:, 0].tolist(), set(windows.session)) == ([1, 11, 21, 31], {"1"})
    assert windows.candidates.argmax(-1).tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(amplitudes(windows), [10, 20, 30, 40], atol=0.3)
    assert note in " ".join(dataset.notes) if note else not dataset.notes


def test_the_samples_without_a_header_or_with_lost_packets(real_data):
    folder = real_data / "awkward"
    windows = read(folder / "text_no_header/trials.csv", sfreq=128)[1]
    np.testing.assert_allclose(amplitudes(windows), [10, 20, 30, 40], atol=0.3)
    file, signal, notes = opened(folder / "openbci_lost_packets/OpenBCI-RAW-p1.txt")
    assert file.seconds == pytest.approx(40, abs=0.02)
    assert f"({np.isnan(signal[0]).sum()} samples)" in notes
    time = np.arange(file.samples) / 200
    tone = (10 + 10 * (time // 10)) * np.sin(2 * np.pi * 10 * time)
    assert np.nanstd(signal - tone[None]) < 1.1  # the noise; one sample off would give 6


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 256, 258, 256, 257, 256, 0], ["256", "2", "1"]),  # codes under a held button
        ([0, 256, 258, 2, 0], ["256", "2"]),  # which is let go during one
        ([0, 2, 258, 2, 0], ["2", "256"]),  # or pressed during one
        ([0, 2, 0, 128, 130, 128, 0], ["2", "128", "2"]),  # on the same port
        ([0, 1, 3, 1, 2, 1], ["1", "3", "1", "2", "1"]),  # states, whose bits only happen to add up
        ([0, 2, 0, 3, 0, 1, 3, 1], ["2", "3", "1", "3", "1"]),
    ],
)
def test_other_lines_of_a_trigger_channel(values, expected):
    assert [event.name for event in of_triggers(np.repeat(values, 3), 1)] == expected


def test_a_sum_that_is_mapped_keeps_its_label():
    event = of_triggers(np.repeat([0, 256, 258, 256], 3), 1)[1]
    assert event.first_match([("2", "alone"), ("258", "sum")]) == ("258", "sum")


@pytest.mark.parametrize("clock", ["none", "even", "bursts", "only"])
@pytest.mark.parametrize("step", [1, 2])
def test_counters_and_clocks_put_samples_in_their_place(tmp_path, clock, step):
    rng = np.random.default_rng(0)
    received = np.flatnonzero(np.r_[1, rng.random(1998) > 0.1, 1])
    received = (
        received if clock == "none" else received[(received < 700) | (received > 1000)]
    )  # over a whole turn
    table = pd.DataFrame(
        {"Counter": received * step % 256, "Fz": SIGNAL[0, received], "Cz": SIGNAL[1, received]}
    )
    if clock != "none":
        table["time"] = (
            received // 12 * 12 + rng.random(len(received)) / 10 if clock == "bursts" else received
        ) / 250
    table.drop(columns=["Counter"] * (clock == "only")).to_csv(tmp_path / "a.csv", index=False)
    file, signal, notes = opened(tmp_path / "a.csv", sfreq=250)
    assert (file.sfreq, file.samples) == (250, 2000)
    np.testing.assert_allclose(signal[:, received], SIGNAL[:, received])
    assert f"({2000 - len(received)} samples)" in notes


@pytest.mark.parametrize("stamp", [0, 1.7e9 - 0.004])
def test_a_placeholder_row_is_no_sample(tmp_path, stamp):
    rows = np.c_[1.7e9 + np.arange(2000) / 250, SIGNAL.T + 60_000]
    table = pd.DataFrame([[stamp, 0, 0], *rows], columns=["timestamp", "Fz", "Cz"])
    table.to_csv(tmp_path / "a.csv", index=False)
    _, signal, notes = opened(tmp_path / "a.csv")
    np.testing.assert_allclose(signal, SIGNAL + 60_000)
    assert "1 row(s) of zeros" in notes


def test_a_signal_may_start_at_zero(tmp_path):
    pd.DataFrame([[0, 0], *SIGNAL.T], columns=["Fz", "Cz"]).to_csv(tmp_path / "a.csv", index=False)
    assert opened(tmp_path / "a.csv", sfreq=250)[0].samples == 2001


def test_a_restarted_clock_is_a_join_once_the_rate_is_stated(tmp_path):
    table = pd.DataFrame({"time": np.arange(2000) % 1000 / 250, "Fz": SIGNAL[0]})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert opened(tmp_path / "a.csv", sfreq=250)[0].joins == (4,)


def test_an_older_emotiv_export(tmp_path):
    first = (
        "title:a, recorded:01.02.17 10.00.00, sampling:128, subject:p, labels:COUNTER INTERPOLATED"
        " AF3 F7 RAW_CQ GYROX MARKER, chan:7, units:emotiv"
    )
    rows = np.c_[
        np.arange(2000) % 129, np.zeros(2000), SIGNAL.T + 4200, np.ones((2000, 2)), np.zeros(2000)
    ]
    rows[256, -1] = 7
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ", ", header=first, comments="")
    file, signal, notes = opened(tmp_path / "a.csv")
    assert (file.eeg_names, file.sfreq, notes) == (["AF3", "F7"], 128, "")
    assert [event[:3:2] for event in file.events()] == [(2, "7")]
    np.testing.assert_allclose(signal, SIGNAL + 4200, atol=1e-3)


@pytest.mark.parametrize("stated", [0, 777, 2000, 4000, 1000])
@pytest.mark.parametrize("width", ["<i2", "<i4"])
def test_a_cnt_files_count_of_samples_may_be_wrong(tmp_path, width, stated):
    header, counts = bytearray(900 + 2 * 75), SIGNAL.astype(width)
    header[225:243] = b"01/02/20\0\0" + b"10:00:00"
    end = len(header) + counts.nbytes
    for kind, start, value in (("H", 370, 2), ("H", 376, 250), ("i", 864, stated), ("i", 886, end)):
        struct.pack_into(f"<{kind}", header, start, value)
    for start, name in ((900, b"Fp1"), (975, b"Cz")):
        header[start : start + len(name)] = name
        for offset, value in ((19, start / 100), (23, 3.0), (59, 204.8), (71, 1.0)):
            struct.pack_into("<f", header, start + offset, value)
    (tmp_path / "a.cnt").write_bytes(header + counts.T.tobytes() + struct.pack("<Bll", 1, 0, 0))
    _, signal, notes = opened(tmp_path / "a.cnt")
    np.testing.assert_allclose(signal, counts, rtol=1e-5)
    assert ("count of samples is wrong" in notes) == (stated != 2000)


@pytest.mark.parametrize("order", ["VECTORIZED", "MULTIPLEXED"])
def test_brainvision_text(tmp_path, order):
    by_channel = order == "VECTORIZED"
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]\nDataFile=a.dat\n"
        f"DataFormat=ASCII\nDataOrientation={order}\nNumberOfChannels=2\nDataPoints=2500\n"
        "SamplingInterval=4000\n[ASCII Infos]\nDecimalSymbol=,\n"
        f"SkipLines={int(not by_channel)}\nSkipColumns={int(by_channel)}\n"
        "[Channel Infos]\nCh1=Fz,,1,uV\nCh2=Cz,,1,uV\n"
    )
    table = pd.DataFrame(SIGNAL, ["Fz", "Cz"])
    options = {"sep": " ", "decimal": ",", "header": not by_channel, "index": by_channel}
    (table if by_channel else table.T).to_csv(tmp_path / "a.dat", **options)
    file, signal, notes = opened(tmp_path / "a.vhdr")
    np.testing.assert_allclose(signal, SIGNAL, rtol=1e-5)
    assert "promises 2,500 samples, and it has 2,000" in notes
    assert tmp_path / "a.dat" in file.files


def test_an_xdf_footer_reveals_lost_samples(tmp_path):
    eeg = xdf_stream(1, "EEG", 100, 100 + np.arange(2000) / 100, SIGNAL.T.astype("<f4"))
    footer = chunk(6, struct.pack("<I", 1) + b"<info><sample_count>2600</sample_count></info>")
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + chunk(1, b"<info/>") + eeg + footer)
    assert "promises 2600 samples, and has 2000" in opened(tmp_path / "a.xdf")[2]
    assert opened(tmp_path / "a.xdf", channel_names=("Fz", "Cz"))[0].eeg_names == ["Fz", "Cz"]


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_a_split_recording_is_one_under_any_name(tmp_path, naming):
    raw = mne.io.read_raw(write_events(tmp_path / "x_raw.fif", [(9, 2, "a"), (3900, 2, "b")], 4000))
    (tmp_path / "lab").mkdir()
    parts = raw.save(tmp_path / "lab/p1_eeg.fif", split_size="4MB", split_naming=naming)
    assert len(parts) > 1
    (tmp_path / "t.csv").write_text("file,subject\n" + "".join(f"{part},p\n" for part in parts))
    for path in (tmp_path / "lab", parts[-1], tmp_path / "t.csv"):
        assert trials_at(path, events=("a", "b")).onset.tolist() == [9, 3900]


def test_whatever_a_library_says_becomes_a_note_without_its_advice(tmp_path, monkeypatch):
    path, read_raw = write_events(tmp_path / "a_raw.fif", []), mne.io.read_raw

    def talkative(*arguments):
        warnings.warn("Skipped 3 blocks. Consider passing strict=True.", stacklevel=1)
        logging.getLogger("pyxdf.pyxdf").error("Repaired a block")
        return read_raw(*arguments)

    monkeypatch.setattr(mne.io, "read_raw", talkative)
    assert {note.partition("says: ")[2] for note in opened(path)[0].notes} == {
        "Skipped 3 blocks.",
        "Repaired a block",
    }


def test_a_wrong_call_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    write_events(tmp_path / "a_raw.fif", [])
    (tmp_path / "t.csv").write_text("file,subject,label\na_raw.fif,a,x\n")
    monkeypatch.setattr(mne.io, "read_raw", lambda: None)
    with pytest.raises(TypeError, match="takes 0 positional"):
        trials_at(tmp_path / "t.csv")


def test_a_bug_in_the_reader_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr("eegjax.data.recordings.binary_files.edf._header", lambda path: None)
    with pytest.raises(AttributeError):
        opened(write_events(tmp_path / "a.edf", []))


def test_a_format_that_nobody_reads_is_not_called_damaged(tmp_path):
    (tmp_path / "a.xyz").write_bytes(bytes(range(256)))
    with pytest.raises(
        InputError, match=r"of a kind that cannot be read here: [^.]*\(.xyz\)\. If it"
    ):
        opened(tmp_path / "a.xyz")


@pytest.mark.parametrize("mark", ["badblink", "BadSegment", "artifact", "Reject"])
def test_marks_of_bad_stretches(tmp_path, mark):
    path = write_events(tmp_path / "a_raw.fif", [(1, 4, "calm"), (2, 1, mark), (9, 4, "tense")])
    assert np.isnan(opened(path)[1][0]).sum() == 128
    assert "Classes:    calm: 1, tense: 1\n" in str(eegjax.load(mne.io.read_raw(path)))


def test_every_mapped_event_is_a_trial_or_is_counted(tmp_path):
    events = [
        (1, 0, "a"),
        (1, 0, "A"),
        (5, 0, "a"),
        (5, 0, "b"),
        (9, 0, "b"),
        (37, 0, "b"),
        (39, 0, "a"),
    ]
    fields = {"events": (("a", "x"), ("b", "y")), "event_offset_s": 2, "event_duration_s": 2}
    path = write_events(tmp_path / "p.edf", events)
    assert trials_at(path, **fields).onset.tolist() == [3, 11, 39]
    assert open_dataset(data_settings(path=path, **fields)).notes == (
        "3 of 7 mapped events became trials: 1 repeat a trigger at the same moment (in p.edf);"
        " 2 come at the same moment as one with another label (in p.edf); 1 give a trial outside"
        " the recording (in p.edf).",
        "1 trial(s) are cut short by their recording's edge (in p.edf).",
    )
