"""Trials that overlap: no sample of a test trial is in a training trial."""

import json

import mne
import numpy as np
import pytest

import eegjax
from eegjax.config import SplitSettings
from eegjax.data.catalog import open_dataset
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.evaluation.protocols import splits
from eegjax.features.checking.overlaps import places_of
from eegjax.features.extraction import design_of
from eegjax.main import main
from tests.data.writers import write_erp_study
from tests.helpers import data_settings, windows_of


@pytest.mark.parametrize("protocol", ["trial", "block", "session", "stimulus", "subject"])
def test_exactly_the_touching_trials_are_dropped(protocol):
    rng, count = np.random.default_rng(0), 90
    starts = rng.choice(3000, count, replace=False)
    span = np.c_[starts, starts + rng.integers(10, 200, count)]
    windows = windows_of(
        np.eye(2, dtype=bool)[np.arange(count) % 2],
        2,
        subject=rng.choice(["a", "b"], count) if protocol == "subject" else None,
        session=rng.choice(["1", "2"], count),
        recording=rng.integers(0, 3, count),
        span=span / 128,
        stimulus=rng.choice(list("uvwxyz"), count),
    )
    samples = [
        {(windows.subject[trial], windows.recording[trial], n) for n in range(*span[trial])}
        for trial in range(count)
    ]
    settings = SplitSettings(protocol=protocol, calibration=3 * (protocol == "subject"))
    for train, test in splits.split(windows, settings, rng):
        tested = set().union(*(samples[trial] for trial in windows.trial[test]))
        clear = {trial for trial in range(count) if not samples[trial] & tested}
        trained = set(windows.trial[train].tolist())
        assert trained <= clear if protocol == "block" else trained == clear


def test_neighbours_that_only_rounding_joins_do_not_overlap():
    recording = Recording("a", np.zeros((1, 9000)), 128)
    trials = [Trial("1", str(n), (), Segment(recording, n * 4.1, 4.1)) for n in range(10)]
    span = places_of(trials)[1]
    assert (span[1:, 0] >= span[:-1, 1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["train", "audit", "fit"])
def test_a_fast_design_needs_no_other_flag(tmp_path, verb):
    folder = write_erp_study(tmp_path / "lab", effect=60)
    flags = [
        "--data.events=1=house,2=face",
        "--data.event_duration_s=0.8",
        f"--workdir={tmp_path}/w",
    ]
    for _ in ("first", "resumed"):
        assert main([verb, str(folder), *flags]) == 0
    if verb == "train":
        summary = json.loads((tmp_path / "w/summary.json").read_text())
        assert (summary["config"]["data"]["window_s"], summary["confounds"]) == (0.8, [])
        assert summary["accuracy"] > 0.85
        assert "that touch a test trial are dropped" in (tmp_path / "w/report.html").read_text()


def test_epochs_show_their_overlap_by_their_samples(tmp_path):
    raw = mne.io.read_raw(write_erp_study(tmp_path, effect=0) / "p1_raw.fif", preload=True)
    events = mne.events_from_annotations(raw)[0][np.r_[1:20, 40:100:3]]
    epochs = mne.Epochs(raw, events, tmin=-0.1, tmax=0.8, preload=True)
    epochs.save(tmp_path / "a-epo.fif")
    np.savez(tmp_path / "a.npz", X=epochs.get_data(tmin=0), y=events[:, 2], fs=128)
    datasets = [
        open_dataset(data_settings(path=tmp_path / name)) for name in ("a-epo.fif", "a.npz")
    ]
    for dataset in (*datasets, eegjax.load(epochs)._open(data_settings())):
        (subject,) = dataset.subjects
        design = design_of(dataset, subject, dataset.read(subject))
        for trial, chosen in enumerate(np.eye(len(events), dtype=bool)):
            near = np.abs(events[:, 0] - events[trial, 0]) < 0.8 * 128
            assert design.touching(chosen).tolist() == (near & ~chosen).tolist()
