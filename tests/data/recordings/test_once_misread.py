"""Files whose facts lie in a later trial, a companion file, or a channel's values."""

import numpy as np
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings.formats import open_recording
from eegjax.data.tables.rating_rows import read_ratings
from eegjax.features.extraction import extract
from tests.helpers import data_settings, write_fif

EVENTS = {"events": (("1", "calm"), ("2", "tense")), "event_duration_s": 4}


def test_each_fieldtrip_trial_starts_at_its_own_zero(real_data):
    dataset = open_dataset(data_settings(path=real_data / "awkward/fieldtrip_short_first/p1.mat"))
    signals = np.array([trial.signal.samples() for trial in dataset.read("p1")])
    assert signals.shape == (12, 4, 3 * 128)
    assert (signals[:, :, 0].max(-1) > 400).all()


def test_neurosky_has_one_channel_and_flags_its_bad_samples(real_data, tmp_path):
    table = pd.read_csv(real_data / "awkward/neurosky/p1.csv")
    table.loc[1024:1535, "poorSignal"] = 200
    table.to_csv(tmp_path / "p1.csv", index=False)
    file = open_recording(tmp_path / "p1.csv", data_settings())
    assert (len(file.eeg_names), file.sfreq) == (1, 512)
    expected = (1e6 * table["eegRawValueVolts"]).mask(table["poorSignal"] > 0)
    np.testing.assert_allclose(file.read(file.eeg_names).signal[0], expected)


def test_ants_segments_are_joins(real_data):
    file = open_recording(real_data / "awkward/ant_restarted/p1.cnt", data_settings())
    assert file.joins == (10.5,)


@pytest.mark.parametrize(
    ("path", "fields", "counts"),
    [
        ("faced_raw/Data", EVENTS, [8, 8]),
        ("curry_trigger_channel", EVENTS, [12]),
        ("deap_raw_unnamed_status/bdf", EVENTS | {"events": "4"}, [8, 8, 8]),
        ("xdf_restarted_eeg/p1.xdf", EVENTS | {"events": ("a", "b")}, [12]),
    ],
)
def test_every_trial_is_there_with_all_its_samples(real_data, path, fields, counts):
    dataset = open_dataset(data_settings(path=real_data / "awkward" / path, **fields))
    trials = list(map(dataset.read, dataset.subjects))
    assert list(map(len, trials)) == counts
    assert all(np.isfinite(t.signal.samples()).all() for of_subject in trials for t in of_subject)


def test_markers_on_another_clock_are_blamed_on_that(real_data):
    with pytest.raises(InputError, match=r"clocks .* do not overlap"):
        open_dataset(data_settings(path=real_data / "awkward/xdf_two_clocks/p1.xdf", **EVENTS))


@pytest.mark.parametrize(("pulses", "onsets"), [(True, [2, 5]), (False, [])])
def test_a_channel_of_pulses_is_a_trigger_and_a_dial_is_none(tmp_path, pulses, onsets):
    signal = np.random.default_rng(0).normal(0, 10, (3, 1280))
    signal[2] = np.isin(np.arange(1280) // 8, [32, 80]) * 7 if pulses else np.arange(1280) // 200
    write_fif(tmp_path / "p.fif", signal, names=("Fz", "Cz", "box"), types=["eeg", "eeg", "misc"])
    events = open_recording(tmp_path / "p.fif", data_settings()).events()
    assert [(event.onset, event.name) for event in events] == [(onset, "7") for onset in onsets]


def write_trials(folder, numbers):
    rng = np.random.default_rng(0)
    for number in numbers:
        np.save(folder / f"s1_t{number}.npy", rng.normal(0, 10, (3, 512)))
    sheet = {"subject": "s1", "trial": range(1, 6), "label": list("ababb")}
    pd.DataFrame(sheet).to_csv(folder / "sheet.csv", index=False)
    fields = {"pattern": "{subject}_t{trial}.npy", "ratings": folder / "sheet.csv", "sfreq": 128}
    return data_settings(path=folder, **fields)


@pytest.mark.parametrize("numbers", [(1, 2, 4, 5, 6), (2, 3, 4, 5, 6)])
def test_numbered_trials_never_take_another_numbers_rating(tmp_path, numbers):
    with pytest.raises(InputError, match="the trial 6, whose number no rating has"):
        open_dataset(write_trials(tmp_path, numbers))


def test_trials_may_count_from_zero(tmp_path):
    trials = open_dataset(write_trials(tmp_path, range(5))).read("s1")
    assert [trial.labels[0] for trial in trials] == list("ababb")


def test_an_absurd_sample_costs_a_window_and_a_trial_of_nans_a_trial(tmp_path):
    data = write_trials(tmp_path, range(1, 6)).replace(features="covariance")
    spiked = np.load(tmp_path / "s1_t1.npy")
    spiked[1, 200] = 1e30
    np.save(tmp_path / "s1_t1.npy", spiked)
    np.save(tmp_path / "s1_t3.npy", np.nan * spiked)
    windows = extract(open_dataset(data), "s1", data)
    assert dict(zip(windows.name, np.bincount(windows.trial), strict=True)) == {
        "1": 3,
        "2": 4,
        "4": 4,
        "5": 4,
    }
    assert np.abs(windows.x).max() < 1e6
    assert "Left out trial 3" in " ".join(windows.notes)


@pytest.mark.parametrize(
    ("names", "warned"), [("ab", True), (("run1", "run2"), False), (("day1", "day2"), False)]
)
def test_files_that_become_sessions_unasked_are_named(real_data, tmp_path, names, warned):
    content = (real_data / "awkward/deap_raw_unnamed_status/bdf/s01.bdf").read_bytes()
    for name in names:
        (tmp_path / f"p1_{name}.bdf").write_bytes(content)
    dataset = open_dataset(data_settings(path=tmp_path, events=("3", "4"), event_duration_s=1))
    assert ("of one sitting" in " ".join(dataset.notes)) == warned


def test_logs_of_ratings(tmp_path):
    (tmp_path / "raw.txt").write_text("*** Header Start ***\nSubject: 1\n", "utf-16")
    with pytest.raises(InputError, match=r"E-DataAid, and export that for Excel or as text\.$"):
        read_ratings(tmp_path / "raw.txt", data_settings())
    (tmp_path / "dial.csv").write_text("Second,joy\n0,5\n1.5,6\n")
    data = data_settings(target="joy", target_kind="rating", continuous=True)
    assert [row.onset for row in read_ratings(tmp_path / "dial.csv", data)[0]] == [0, 1.5]
