"""The specialists that `auto` is measured against: short pyRiemann, MNE and cleanlab pipelines.

Each reads and filters the trials for itself. Only the folds and the faulty labels are eegjax's.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from eegjax.config import Settings
from eegjax.data.catalog import open_dataset
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.folds import folds_of
from eegjax.features.extraction import design_of
from eegjax.features.windows import Windows, concatenate

Band = tuple[float, float]
opened = functools.cache(open_dataset)


def filtered(trials: Sequence[Trial], band: Band) -> np.ndarray:
    """[trial, channel, time], cut from whole filtered recordings to the shortest trial's length."""

    @functools.cache
    def whole(recording: Recording) -> Recording:
        signal = recording.signal - recording.signal.mean(-1, keepdims=True, dtype=float)
        signal = mne.filter.filter_data(signal, recording.sfreq, *band, method="iir", verbose=False)
        return dataclasses.replace(recording, signal=signal)

    segments = [trial.signal for trial in trials if isinstance(trial.signal, Segment)]
    pieces = [
        segment.cut_from({segment.recording: whole(segment.recording)}).samples()
        for segment in segments
    ]
    length = min(piece.shape[1] for piece in pieces)
    return np.stack([piece[:, :length] for piece in pieces])


class Prepared(NamedTuple):
    """A subject set as a peer reads it."""

    inputs: Callable[[np.ndarray], np.ndarray]  # training trials -> [trial, piece, ...]
    model: Callable[[], Any]  # an unfitted scikit-learn classifier of pieces


Peer = Callable[[Sequence[Trial], Windows], Prepared]


def covariances(trials: Sequence[Trial], band: Band, whole: bool) -> np.ndarray:
    """[trial, piece, channel, channel], shrunk by 1%. A piece is the `whole` trial, or a second."""
    from pyriemann.estimation import Covariances, Shrinkage

    x, first = filtered(trials, band), trials[0].signal
    assert isinstance(first, Segment)
    size = x.shape[-1] if whole else min(round(first.recording.sfreq), x.shape[-1])
    pieces = np.stack(np.split(x[..., : x.shape[-1] // size * size], x.shape[-1] // size, -1), 1)
    matrices = Shrinkage(0.01).transform(Covariances().transform(np.concatenate(pieces)))
    return matrices.reshape(*pieces.shape[:2], *matrices.shape[1:])


def tangent(bands: Sequence[Band], whole: bool, c: float) -> Peer:
    """A tangent space per band, and logistic regression. New subjects get their own reference."""
    from pyriemann.tangentspace import TangentSpace

    def prepare(trials: Sequence[Trial], design: Windows) -> Prepared:
        matrices = [covariances(trials, band, whole) for band in bands]

        def mapped(rows: np.ndarray, reference: np.ndarray) -> np.ndarray:
            spaces = [TangentSpace().fit(np.concatenate(band[reference])) for band in matrices]
            parts = [
                space.transform(np.concatenate(band[rows]))
                for space, band in zip(spaces, matrices, strict=True)
            ]
            return np.hstack(parts).reshape(len(rows), matrices[0].shape[1], -1)

        model = functools.partial(LogisticRegression, C=c, max_iter=1000)
        if len(set(design.subject)) == 1:
            return Prepared(functools.partial(mapped, np.arange(len(trials))), model)
        session = design.numbered("subject", "session")
        session_rows = [np.flatnonzero(session == number) for number in np.unique(session)]
        x = np.concatenate([mapped(rows, rows) for rows in session_rows])
        x = x[np.argsort(np.concatenate(session_rows))]
        return Prepared(lambda _: x, model)

    return prepare


def csp(trials: Sequence[Trial], design: Windows) -> Prepared:
    """8-30 Hz, six common spatial patterns, and a linear discriminant."""
    from pyriemann.spatialfilters import CSP

    x = covariances(trials, (8, 30), whole=True)
    return Prepared(lambda _: x, lambda: make_pipeline(CSP(6), LinearDiscriminantAnalysis()))


def evoked(trials: Sequence[Trial], design: Windows) -> Prepared:
    """1-30 Hz, covariances with the class means, a tangent space, and logistic regression."""
    from pyriemann.estimation import ERPCovariances
    from pyriemann.tangentspace import TangentSpace

    x = filtered(trials, (1, 30))[:, None]
    return Prepared(
        lambda _: x,
        lambda: make_pipeline(
            ERPCovariances(estimator="oas"), TangentSpace(), LogisticRegression(max_iter=1000)
        ),
    )


def _fitted(model: Any, x: np.ndarray, y: np.ndarray, cleaned: bool, seed: int) -> Any:
    """Fits `model`. `cleaned` first drops the labels that cleanlab flags, like `CleanLearning`."""
    if cleaned:
        from cleanlab.filter import find_label_issues
        from sklearn.model_selection import StratifiedKFold, cross_val_predict

        folds = StratifiedKFold(min(5, np.bincount(y).min()), shuffle=True, random_state=seed)
        probs = cross_val_predict(model, x, y, cv=folds, method="predict_proba")
        clean = ~find_label_issues(y, probs, n_jobs=1, min_examples_per_class=2)
        x, y = x[clean], y[clean]
    return model.fit(x, y)


class FoldPrediction(NamedTuple):
    """A peer's held-out probabilities for one fold."""

    design: Windows  # of the subject set, with a row per trial
    seed: int
    fold: int
    test: np.ndarray  # [trial]
    probs: np.ndarray  # [test trial, piece, class]


def trials_of(experiment: Experiment, subject_set: str) -> tuple[list[Trial], Windows]:
    """The subject set's trials, and their design."""
    dataset = experiment.dataset
    trials = {subject: dataset.read(subject) for subject in experiment.subjects_of(subject_set)}
    design = concatenate([design_of(dataset, *pair, landmarks=False) for pair in trials.items()])
    return [trial for subject_trials in trials.values() for trial in subject_trials], design


def cross_validated(peer: Peer, settings: Settings, cleaned: bool = False) -> list[FoldPrediction]:
    """Cross-validates `peer`. A labelled training trial counts once for each candidate class."""
    experiment, predictions = Experiment(settings, dataset := opened(settings.data)), []
    for name in experiment.subject_sets:
        trials, design = trials_of(experiment, name)
        inputs, model = peer(trials, design)
        for seed, fold, (train, test), _ in folds_of(experiment, name, design):
            x, candidates = inputs(train), experiment.labels(name, design, train, seed)
            rows, y = np.nonzero(candidates & ~candidates.all(-1, keepdims=True))
            seen, y = np.unique(y, return_inverse=True)
            probs = np.zeros((len(test), x.shape[1], len(dataset.classes)))
            probs[..., seen] = 1  # stands if the labels that are left name one class
            if len(seen) > 1 and (np.bincount(y).min() > 1 or (len(y) > len(seen) and not cleaned)):
                pieces, y = np.concatenate(x[train[rows]]), y.repeat(x.shape[1])
                predicted = _fitted(model(), pieces, y, cleaned, seed).predict_proba(
                    np.concatenate(x[test])
                )
                probs[..., seen] = predicted.reshape(len(test), x.shape[1], -1)
            predictions.append(FoldPrediction(design, seed, fold, test, probs))
    return predictions


def by_trial(predictions: Sequence[FoldPrediction]) -> tuple[pd.DataFrame, pd.Series]:
    """Each held-out trial's mean probabilities, and the number of its label."""
    keys = [
        (
            fold.seed,
            fold.fold,
            fold.design.subject[row],
            fold.design.session[row],
            fold.design.name[row],
        )
        for fold in predictions
        for row in fold.test
    ]
    index = pd.MultiIndex.from_tuples(keys, names=["seed", "fold", "subject", "session", "trial"])
    probs = np.concatenate([fold.probs.mean(1) for fold in predictions])
    truth = np.concatenate([fold.design.candidates[fold.test].argmax(-1) for fold in predictions])
    return pd.DataFrame(probs, index), pd.Series(truth, index)
