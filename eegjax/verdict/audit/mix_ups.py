"""Mistakes that hit many rows at once: labels shifted by a row, or two classes swapped.

A subject's own model sees neither. It learns swapped names as readily as the right ones, and
shifted labels merely look like a subject whose EEG says little.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from eegjax.evaluation.experiment import Experiment
from eegjax.features import alignment, cache
from eegjax.features.describing import views
from eegjax.features.scaling import Scaling
from eegjax.features.windows import Windows, thinned
from eegjax.learners.auto.solver import band_weights
from eegjax.support.seeds import rng_for
from eegjax.verdict import significance

_SHUFFLES, _MARGIN = 100, 1.5
_FEWEST_TRIALS, _MOST_TRIALS = 8, 512
_FALSE_ALARMS = 0.01  # the family-wise error rate of the tests for swaps


class Subject(NamedTuple):
    """One subject's trials, in the order of the table's rows."""

    name: str
    means: np.ndarray  # [trial, band, feature], recentred per session
    candidates: np.ndarray  # [trial, class]
    session: np.ndarray

    @property
    def targets(self) -> np.ndarray:
        """[trial, class]: centred labels, and zeros where there is none."""
        shares = self.candidates / self.candidates.sum(-1, keepdims=True)
        labelled = ~self.candidates.all(-1)
        return (shares - shares[labelled].mean(0)) * np.expand_dims(labelled, 1)


def _as_bands(view: np.ndarray, width: int) -> np.ndarray:
    """Cuts a view into [trial, band, `width`], scaled as the windows' features are."""
    values = view.reshape(len(view), -1) / (view.std() + 1e-12)
    return np.pad(values, ((0, 0), (0, -values.shape[1] % width))).reshape(len(view), -1, width)


def subject_of(experiment: Experiment, name: str, candidates: np.ndarray) -> Subject:
    """Each trial's mean features beside its `candidates`. Raw windows become band power."""
    data, places = experiment.settings.data.replace(align="session"), experiment.dataset.places
    if data.features == "raw":
        data = data.replace(features="de", bands="bank", scaling="none")
    windows: Windows = cache.windows_of(experiment.dataset, [name], data)
    means = thinned(windows.x, windows.trial, 1)[0]
    trials = dataclasses.replace(windows.without_features(), x=means, views=windows.views)
    trials = alignment.Aligner(trials, data).aligned(trials.trial)[0]
    means = trials.x
    if trials.views is not None:
        shapes = views.shapes(data, experiment.dataset.ch_names, experiment.sfreq)
        view_bands = [
            _as_bands(view, means.shape[2]) for view in views.split_views(trials.views, shapes)
        ]
        means = np.concatenate([means, *view_bands], 1)
    if data.features != "covariance":
        means = Scaling().fit(means, trials.trial)(means).swapaxes(1, 2)
    keys = zip(trials.subject, trials.session, trials.name, strict=True)
    listed = np.array([places.get(key, {}).get("row", 0) for key in keys])
    rows = np.argsort(listed, kind="stable")[:_MOST_TRIALS]
    return Subject(name, means[rows], candidates[rows], trials.session[rows])


def _shifted(subject: Subject, step: int, sessions: Sequence[str]) -> np.ndarray:
    targets = subject.targets
    for rows in (np.flatnonzero(subject.session == session) for session in sessions):
        targets[rows] = np.roll(targets[rows], -step, 0)
    return targets


class Shift(NamedTuple):
    side: str  # below or above: where a trial's true label stands
    session: str  # if it is one of several


def shift(subject: Subject) -> Shift | None:
    """Finds a shift if the EEG agrees far better with the label of the next or the previous row.

    The yardstick is the null of no agreement, from permuting trials within sessions.
    """
    if np.sum(~subject.candidates.all(-1)) < _FEWEST_TRIALS:
        return None
    sessions, strata = np.unique(subject.session, return_inverse=True)
    scopes = [list(sessions), *([session] for session in sessions if len(sessions) > 1)]
    options = list(itertools.product((1, -1), scopes))
    shuffled = subject.targets[significance.shuffles(strata, _SHUFFLES, rng_for("shift"))]
    targets = np.array(
        [subject.targets, *(_shifted(subject, *option) for option in options), *shuffled]
    )
    fit = np.linalg.norm(
        band_weights.kernel_target_alignment(subject.means, targets).clip(0), axis=-1
    )
    unshifted, shifted, null = fit[0], fit[1:-_SHUFFLES], fit[-_SHUFFLES:]
    if shifted.max() - max(unshifted, np.median(null)) <= _MARGIN * (null.max() - np.median(null)):
        return None
    step, scope = options[shifted.argmax()]
    return Shift("below" if step > 0 else "above", str(scope[0]) * (len(scope) < len(sessions)))


def _two_sample_z(first: np.ndarray, second: np.ndarray) -> float:
    """Student's two-sample t-test of equal means, as a z-score. Positive if `first` is higher."""
    dof = len(first) + len(second) - 2
    variance = (len(first) * first.var() + len(second) * second.var()) / dof
    error = np.sqrt(variance * (1 / len(first) + 1 / len(second))) + 1e-30
    below = scipy.special.stdtr(dof, (first.mean() - second.mean()) / error)
    return float(scipy.special.ndtri(np.clip(below, 1e-12, 1 - 1e-12)))


def swaps(subjects: Sequence[Subject], classes: int) -> Iterator[tuple[str, int, int]]:
    """Yields (subject, class, class) where that contrast is reversed against the other subjects'.

    Trials are projected on the others' class patterns, and the t-tests are Bonferroni-corrected.
    """
    if not subjects:
        return
    pairs = list(itertools.combinations(range(classes), 2))
    xy = [(subject.means, subject.targets) for subject in subjects]
    patterns = np.array([np.einsum("tbf,tc->bfc", x, y) / len(x) for x, y in xy])
    scores = np.array([band_weights.kernel_target_alignment(x, y) for x, y in xy])
    z = np.zeros((len(subjects), len(pairs)))  # positive where a pair lies as in the others
    for index, subject in enumerate(subjects if len(subjects) > 2 else ()):
        others = band_weights.BandScores(
            np.delete(scores, index, 0).mean(0), (len(subjects) - 1) ** -0.5
        )
        weights, pattern = band_weights.weights(others, None), patterns.sum(0) - patterns[index]
        outputs = np.tensordot(subject.means, weights[:, None, None] * pattern, 2)
        single = subject.candidates & (subject.candidates.sum(-1, keepdims=True) == 1)
        for column, (a, b) in enumerate(pairs):
            sides = [(outputs[:, a] - outputs[:, b])[single[:, c]] for c in (a, b)]
            if min(map(len, sides)) >= 3:
                z[index, column] = _two_sample_z(*sides)
    limit = scipy.special.ndtri(_FALSE_ALARMS / z.size)
    for index, subject in enumerate(subjects):
        column = z[index].argmin()  # a swap disturbs the other pairs of its classes too
        others_z = np.delete(z[:, column], index)
        if z[index, column] < limit and np.mean(others_z > 0) >= 0.75 and np.median(others_z) > 1:
            yield subject.name, pairs[column][0], pairs[column][1]


def sentences(subjects: Sequence[Subject], classes: Sequence[str]) -> Iterator[str]:
    """Yields a sentence for each shift and swap."""
    in_step = []
    for subject in subjects:
        if not (row_shift := shift(subject)):
            in_step.append(subject)
            continue
        where = f", session {row_shift.session}" * bool(row_shift.session)
        yield (
            f"Subject {subject.name}{where}: the labels look shifted by one row. The EEG of each"
            f" trial agrees much better with the label {row_shift.side} its own."
        )
    for name, first, second in swaps(in_step, len(classes)):
        yield (
            f"Subject {name}: the classes {classes[first]} and {classes[second]} look swapped."
            " Their EEG differs the other way round than in the other subjects."
        )
