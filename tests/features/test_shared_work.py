"""The features' shared and stacked computations, against computing each result directly."""

import dataclasses

import numpy as np
import pytest
import scipy

from eegjax.config import SplitSettings, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.data.datasets import deap
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.folds import folds_of
from eegjax.features import alignment, scratch
from eegjax.features.checking import artefacts, measures
from eegjax.features.checking.landmarks import landmarks_of
from eegjax.features.describing import covariance
from eegjax.features.trial_inputs import inputs_of
from tests.helpers import TINY, data_settings, dotted


def filtered_in_time(signal, band, sfreq):
    sections = scipy.signal.butter(3, band, "bandpass", fs=sfreq, output="sos")
    return scipy.signal.sosfiltfilt(sections, signal - signal[:, :1])


@pytest.mark.parametrize(
    ("sfreq", "window_s", "channels"),
    [(128, 1, 5), (250, 0.5, 3), (1000, 2, 3), (128, 1, 24), (128, 0.25, 24)],
)
def test_every_covariance_is_that_of_the_signal_filtered_in_time(sfreq, window_s, channels):
    rng, names = np.random.default_rng(0), deap.EEG[:channels]
    signal = 4000 + rng.normal(size=(channels, channels)) @ rng.normal(size=(channels, 20 * sfreq))
    signal += 0.2 * rng.normal(size=signal.shape).cumsum(-1) + np.linspace(0, 900, 20 * sfreq)
    data = data_settings(features="covariance", bands="bank", window_s=window_s, step_s=0.5)
    (inputs,) = inputs_of([Trial("1", "1", (), Segment(Recording("", signal, sfreq)))], data, names)
    mixings_and_bands = [
        (montage.mixing, b)
        for montage in covariance.montages(data, names, sfreq)
        for b in montage.bands
    ]
    for stored, (mixing, band) in zip(inputs.x[19], mixings_and_bands, strict=True):
        window = filtered_in_time(mixing @ signal, band, sfreq)[:, round(9.5 * sfreq) :]
        window = window[:, : round(window_s * sfreq)]
        expected = (window @ window.T / window.shape[1])[np.triu_indices(len(mixing))]
        assert np.linalg.norm(stored - expected) < 5e-3 * np.linalg.norm(expected), band


def uneven_trials():
    """Trials of 3 s, of which one is longer, one holds a join, and one lacks samples."""
    signal = np.random.default_rng(0).normal(50, 10, (24, 128 * 90))
    recording = Recording("", signal, 128, missing=((40.2, 40.3),), joins=(21.5,))
    pre_stimulus = Segment(recording, 80, 2)
    spans = [(5 * number, 4 if number == 2 else 3) for number in range(14)]
    return [Trial("1", str(span), (), Segment(recording, *span), pre_stimulus) for span in spans]


@pytest.mark.parametrize("baseline", ["none", "waveform"])
@pytest.mark.parametrize("features", ["covariance", "raw", "temporal+de"])
def test_stacked_trials_get_what_each_gets_alone(features, baseline):
    data = to_settings(
        "auto", dotted({"data__features": features, "data__baseline": baseline})
    ).data
    trials, names = uneven_trials(), deap.EEG[:24]
    together = inputs_of(trials, data, names, 3)
    assert [len(inputs.x) for inputs in together] == [3, 3, 4, 3, 2, 3, 3, 3, 2, 3, 3, 3, 3, 3]
    for trial, inputs in zip(trials, together, strict=True):
        for stacked, alone in zip(inputs, inputs_of([trial], data, names, 3)[0], strict=True):
            if alone is not None:
                np.testing.assert_allclose(stacked, alone, atol=1e-4 * np.abs(alone).max())


def test_stacked_trials_get_the_measures_that_each_gets_alone():
    segments, names = [trial.signal for trial in uneven_trials()], deap.EEG[:24]
    for of_trials in (
        lambda trials: measures.of_trials(trials, trials),
        lambda trials: artefacts.of_trials(trials, names, [None] * len(trials), ()),
        lambda trials: landmarks_of(trials)[:, 1:],
    ):
        alone = np.concatenate([of_trials([segment]) for segment in segments])
        np.testing.assert_allclose(of_trials(segments), alone, atol=1e-4)


@pytest.mark.parametrize("protocol", ["trial", "block"])
def test_folds_share_two_whiteners_and_no_test_window_enters_one(protocol):
    sizes = {"data.simulation.trials": 30, "data.simulation.sessions": 2}
    settings = to_settings("auto", {name: TINY[name] for name in TINY if "data" in name} | sizes)
    settings = settings.replace(split=SplitSettings(protocol=protocol, folds=5))
    experiment, whiteners = Experiment(settings, open_dataset(settings.data)), set()
    windows = experiment.load("sim01")
    shared = alignment.Aligner(windows, settings.data)
    for _, _, (train, test), anchor in folds_of(experiment, "sim01", windows):
        aligned, references = shared.aligned(train, np.flatnonzero(anchor))
        whiteners.add(references[0]["whitener"].tobytes())
        spoilt = windows.x.copy()
        spoilt[test] *= np.linspace(1, 2, spoilt.shape[-1], dtype="f")
        alone = alignment.Aligner(dataclasses.replace(windows, x=spoilt), settings.data)
        expected = alone.aligned(train, np.flatnonzero(anchor))[0]
        np.testing.assert_allclose(aligned.x[train], expected.x[train], atol=1e-5)
    assert len(whiteners) == 2 or protocol == "block"


def test_arrays_beyond_the_limit_lie_in_files_that_leave_nothing_behind(monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "_MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setenv("EEGJAX_CACHE", str(tmp_path))
    parts = [np.random.default_rng(n).random((n, 2, 3), np.float32) for n in (1, 7, 2, 5)]
    joined = scratch.concatenated(iter(parts))
    np.testing.assert_array_equal(joined, np.concatenate(parts))
    assert not joined.flags.owndata
    assert not list((tmp_path / "scratch").iterdir())
    with pytest.raises(OSError, match=r"lacks .* GB of room"):
        scratch.empty((10**8, 10**8))
