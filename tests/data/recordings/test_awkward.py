"""Files that are easy to misread. The samples hold a tone of 10, 20, 30 and 40 µV in turn."""

import shutil

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings.formats import open_recording
from eegjax.features.extraction import extract
from tests.data.recordings.reading import amplitudes, read
from tests.helpers import data_settings, write_events, write_fif

NAMES = ("Fz", "Cz", "Pz")
TONE = np.repeat([10, 20, 30, 40], 1280) * np.sin(2 * np.pi * 10 * np.arange(5120) / 128)
SIGNAL = TONE + np.random.default_rng(0).normal(0, 0.5, (3, 5120))


def table_for(file):
    rows = {"file": file.name, "subject": "p", "onset": [1, 11, 21, 31], "duration": 8}
    pd.DataFrame(rows | {"label": list("abab")}).to_csv(file.parent / "trials.csv", index=False)
    return file.parent / "trials.csv"


@pytest.mark.parametrize(
    ("folder", "count", "note"),
    [
        ("clean", 32, None),
        ("edf_paused", 24, "1 pause(s), 2 s in all"),
        ("fif_marked_bad", 30, "Left out 2 window(s)"),
        ("edf_unit_blank", 32, "no known unit is stated, so it was read as uV"),
        ("edf_contact_quality", 32, None),
        ("csv_class_column", 32, None),
        ("edf_faster_ecg", 32, None),
        ("edf_latin1_note", 32, None),
        ("brainvision_renamed", 32, "although the header names Untitled.eeg"),
        ("eeglab_epoched", 32, None),
        ("brainflow", 32, None),
        ("table_start_end", 32, None),
        ("table_minutes_seconds", 32, None),
    ],
)
def test_the_awkward_sample_files(real_data, folder, count, note):
    path = real_data / "awkward" / folder / ("p1.set" if "eeglab" in folder else "trials.csv")
    dataset, windows = read(path)
    assert (len(dataset.ch_names), dataset.sfreq) == ((8, 250) if "flow" in folder else (3, 128))
    assert len(windows.x) == count
    np.testing.assert_allclose(amplitudes(windows), [10, 20, 30, 40][: len(windows.name)], atol=0.3)
    assert windows.candidates.argmax(-1).tolist() == [0, 1, 0, 1][: len(windows.name)]
    notes = " ".join(dataset.notes + windows.notes)
    assert note in notes if note else not notes


def test_events_after_a_pause_keep_their_time(tmp_path):
    signals = [
        edfio.EdfSignal(samples, 128, label=n, physical_dimension="uV")
        for n, samples in zip(NAMES, SIGNAL, strict=True)
    ]
    notes = [edfio.EdfAnnotation(onset, 4, "go") for onset in (1, 35.5)]
    content = edfio.Edf(signals, annotations=notes).to_bytes()
    record = (len(content) - 1280) // 40
    header = content[:1280].replace(b"EDF+C", b"EDF+D").replace(b"40      1 ", b"30      1 ")
    body = content[1280 : 1280 + 10 * record] + content[1280 + 20 * record :]
    (tmp_path / "p.edf").write_bytes(header + body)
    np.testing.assert_allclose(
        amplitudes(read(tmp_path / "p.edf", events="go")[1]), [10, 40], atol=0.3
    )


@pytest.mark.parametrize("fields", [{}, {"bandpass": (1, 40)}, {"resample": 100}])
@pytest.mark.parametrize(
    ("file", "mark"),
    [("p.set", (14.5, 9, "boundary")), ("p_raw.fif", (14.5, 0, "EDGE boundary"))],
)
def test_no_window_or_filter_spans_a_join(tmp_path, file, mark, fields):
    extracted = []
    for step in (0, 5000):
        signal = SIGNAL + step * (np.arange(5120) >= 14.5 * 128)
        table = table_for(write_events(tmp_path / file, [mark], signal=signal))
        data = data_settings(path=table, features="de", **fields)
        extracted.append(extract(open_dataset(data), "p", data))
    assert extracted[0].number[extracted[0].trial == 1].tolist() == [0, 1, 2, 4, 5, 6, 7]
    np.testing.assert_allclose(extracted[0].x[..., 1], extracted[1].x[..., 1], atol=0.01)


def test_brainvisions_new_segments_and_bad_intervals(tmp_path):
    table = table_for(write_events(tmp_path / "p.vhdr", [], signal=SIGNAL))
    with (tmp_path / "p.vmrk").open("a") as file:
        file.write(
            "Mk1=New Segment,,1,1,0\nMk2=New Segment,,449,1,0\nMk3=Bad Interval,x,1537,256,0\n"
        )
    assert np.bincount(read(table)[1].trial).tolist() == [7, 6, 8, 8]


def test_a_class_called_bad_is_no_bad_stretch(tmp_path):
    file = write_events(tmp_path / "p.edf", [(1, 8, "good"), (11, 8, "bad")], signal=SIGNAL)
    np.testing.assert_allclose(
        amplitudes(read(file, events=("good", "bad"))[1]), [10, 20], atol=0.3
    )


@pytest.mark.parametrize(
    ("unit", "scale", "noted"),
    [("microV", 1, False), ("UV", 1, False), ("mv", 1e-3, False), ("", 1e-3, True), ("V", 1, True)],
)
def test_edf_units(tmp_path, unit, scale, noted):
    signals = zip(NAMES, SIGNAL * scale, strict=True)
    edf = edfio.Edf([edfio.EdfSignal(x, 128, label=n, physical_dimension=unit) for n, x in signals])
    edf.write(tmp_path / "p.edf")
    dataset, windows = read(table_for(tmp_path / "p.edf"))
    np.testing.assert_allclose(amplitudes(windows), [10, 20, 30, 40], atol=0.3)
    assert bool(dataset.notes) == noted


def test_an_odd_but_possible_amplitude_is_changed_only_on_request(tmp_path):
    write_fif(tmp_path / "p.fif", 1e3 * SIGNAL)
    dataset, windows = read(table := table_for(tmp_path / "p.fif"))
    assert "very large" in dataset.notes[0]
    assert amplitudes(windows)[0] == pytest.approx(1e4, rel=0.02)
    assert amplitudes(read(table, unit="mV")[1])[0] == pytest.approx(10, rel=0.02)


def test_a_misspelt_brainvision_unit(tmp_path):
    header = write_events(tmp_path / "p.vhdr", [], signal=SIGNAL)
    header.write_text(header.read_text("utf-8").replace("µV", "microV"), "utf-8")
    np.testing.assert_allclose(amplitudes(read(table_for(header))[1]), [10, 20, 30, 40], atol=0.3)


def test_codes_and_counts_are_no_signal_under_any_name(tmp_path):
    row = np.arange(5120)
    columns = [*SIGNAL, 0 * row, row // 1280, row % 256, row % 700 == 0]
    table = pd.DataFrame({f"col{index}": 1 * column for index, column in enumerate(columns)})
    table.to_csv(tmp_path / "p.csv", index=False)
    names = open_recording(tmp_path / "p.csv", data_settings(sfreq=128)).eeg_names
    assert names == ["COL0", "COL1", "COL2", "COL3"]  # a flat channel is reported, and kept
    write_fif(tmp_path / "p.fif", np.array(columns[:5]), names=["E1", "E2", "E3", "E4", "phase"])
    assert open_recording(tmp_path / "p.fif", data_settings()).eeg_names == ["E1", "E2", "E3", "E4"]


@pytest.mark.parametrize("named", ["Q.VHDR", "Q.EEG", "Q.vmrk"])
def test_a_renamed_brainvision_copy_is_not_read_as_the_original(tmp_path, named):
    write_events(tmp_path / "p.vhdr", [(1, 0, "Stimulus/S  2")], signal=SIGNAL)
    for ending in ("VHDR", "EEG", "vmrk"):
        shutil.copy(tmp_path / f"p.{ending.lower()}", tmp_path / f"Q.{ending}")
    (tmp_path / "p.eeg").write_bytes(bytes(12))
    file = open_recording(tmp_path / named, data_settings())
    np.testing.assert_allclose(file.read(NAMES).signal, SIGNAL, atol=1e-3)
    assert [event.onset for event in file.events() if event.matches("2")] == [1]


def test_a_fif_files_events_count_from_its_first_sample(tmp_path):
    codes = 4 * (np.arange(5120) // 128 == 11)
    info = mne.create_info([*NAMES, "STI 014"], 128, ["eeg"] * 3 + ["stim"])
    raw = mne.io.RawArray(np.vstack([SIGNAL * 1e-6, codes]), info, first_samp=1000, verbose=0)
    raw.set_annotations(mne.Annotations(1, 0, "2")).save(tmp_path / "p_raw.fif", verbose=0)
    mne.write_events(tmp_path / "p-eve.fif", np.array([[1000 + 21 * 128, 0, 6]]))
    windows = read(tmp_path / "p_raw.fif", events="?", event_duration_s=8)[1]
    assert windows.span[:, 0].tolist() == [1, 11, 21]


def test_an_empty_table_is_reported_as_empty(tmp_path):
    for content in ("", "file,subject,label\n"):
        (tmp_path / "t.csv").write_text(content)
        with pytest.raises(InputError, match="is an empty table"):
            read(tmp_path / "t.csv")
