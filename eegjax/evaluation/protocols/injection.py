"""Making training labels wrong, ambiguous or missing on purpose."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from eegjax.config import LabelsSettings
from eegjax.data import scale
from eegjax.data.scale import Scale
from eegjax.evaluation.protocols import wheel
from eegjax.features.checking import measures
from eegjax.features.windows import Windows, trial_means
from eegjax.support import InputError, listing
from eegjax.support.seeds import rng_for

_GROSS = 0.25  # of the scale: the least that a slip moves a rating, and the most that a range adds
_STEEPNESS = 2.0  # log odds of a wrong label, per standard deviation of a trial's score


def slip(candidates: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """With probability `rate`, moves each exact rating to any level that is far from it."""
    count, levels = candidates.shape
    chosen = (rng.random(count) < rate) & (candidates.sum(-1) == 1)
    far = np.abs(np.arange(levels) - candidates.argmax(-1)[:, None]) >= _GROSS * (levels - 1)
    wrong_level = (far * rng.random(candidates.shape)).argmax(-1)
    return np.where(chosen[:, None], np.eye(levels, dtype=bool)[wrong_level], candidates)


def blur(candidates: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """With probability `rate`, turns each rating into a range with random ends around it."""
    chosen, reach = rng.random((len(candidates), 1)) < rate, rng.random((len(candidates), 2))
    ends = scale.spans(candidates) + chosen * reach * [-_GROSS, _GROSS]
    return Scale(0, 1, candidates.shape[1]).mask(ends)


def flip(
    candidates: np.ndarray, rate: float, rng: np.random.Generator, to: str = "any"
) -> np.ndarray:
    """With probability `rate`, moves each single label to any other class, or to the next one."""
    count, classes = candidates.shape
    chosen = (rng.random(count) < rate) & (candidates.sum(-1) == 1)
    steps = rng.integers(1, classes, count) if to == "any" else 1
    wrong_class = (candidates.argmax(-1) + steps) % classes
    return np.where(chosen[:, None], np.eye(classes, dtype=bool)[wrong_class], candidates)


def transition_matrix(labels: LabelsSettings, classes: Sequence[str]) -> np.ndarray | None:
    """The probabilities [true class, label] that `labels.confusion` stands for, if it is set."""
    if not labels.confusion:
        return None
    if {len(labels.confusion), *map(len, labels.confusion)} != {len(classes)}:
        raise InputError(
            f"labels.confusion needs a row and a column for each of {listing(classes, 20)}."
        )
    if labels.confuses and labels.noise:
        raise InputError(
            "The diagonal of labels.confusion already says how many labels are wrong. Set it to 0,"
            " or labels.noise."
        )
    counts, rate = np.array(labels.confusion, float), labels.noise + labels.confuses
    shares = rate * counts / counts.sum(-1, keepdims=True).clip(1e-300)
    return shares + np.diag(1 - shares.sum(-1))


def confuse(candidates: np.ndarray, matrix: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Replaces each single label i by a draw from ``matrix[i]``."""
    passed = rng.random((len(candidates), 1)) >= matrix.cumsum(-1)[candidates.argmax(-1), :-1]
    drawn = np.eye(len(matrix), dtype=bool)[passed.sum(-1)]
    return np.where(candidates.sum(-1, keepdims=True) == 1, drawn, candidates)


def flip_by_features(
    candidates: np.ndarray, features: np.ndarray, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """Instance-dependent noise: `features` [row, feature] decide which labels move, and where.

    As in Xia et al. (2020), each true class scores the others by a random projection. A label moves
    to the best of them, with log odds that rise with its score. On average the share `rate` moves.
    """
    (count, classes), true = candidates.shape, candidates.argmax(-1)
    draws, axes = rng.random(count), rng.standard_normal((classes, features.shape[1], classes))
    if not rate or not (single := candidates.sum(-1) == 1).any():
        return candidates
    scores = (features @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)))[
        true, np.arange(count)
    ]
    scores = np.where(candidates & single[:, None], -np.inf, scores)
    pull = scores.max(-1)
    pull = _STEEPNESS * (pull - pull[single].mean()) / max(pull[single].std(), 1e-9)
    offset = scipy.optimize.brentq(
        lambda offset: scipy.special.expit(pull[single] + offset).mean() - rate, -1e4, 1e4
    )
    chosen = single & (draws < scipy.special.expit(pull + offset))
    return np.where(chosen[:, None], np.eye(classes, dtype=bool)[scores.argmax(-1)], candidates)


def _trial_features(windows: Windows) -> np.ndarray:
    """[trial, channel]: its log amplitudes as recorded, so that all learners meet the same faults.

    They are standardised within each subject. Stored features stand for themselves.
    """
    if windows.measures is None:
        features = trial_means(windows.trial, windows.x.reshape(len(windows.x), -1))[1]
    else:
        features = np.log(measures.amplitudes(windows.measures) + 1e-12)
    by_subject = pd.DataFrame(features).groupby(windows.subject)
    centred = features - by_subject.transform("mean").to_numpy()
    return np.nan_to_num(centred / by_subject.transform("std").to_numpy().clip(1e-9))


def widen(
    candidates: np.ndarray, joins: np.ndarray, always: bool, rng: np.random.Generator
) -> np.ndarray:
    """Makes labels ambiguous: class j joins a single label i with probability ``joins[i, j]``.

    With `always`, a label that is still single then gains one other class.
    """
    single = candidates.sum(-1, keepdims=True) == 1
    widened = candidates | single & (rng.random(candidates.shape) < joins[candidates.argmax(-1)])
    return widened | flip(widened, 1.0, rng) if always else widened


def joining_probabilities(labels: LabelsSettings, classes: Sequence[str]) -> np.ndarray | None:
    """Returns the probability that class j is added to a label i, as a [class, class] matrix.

    Returns None if the settings inject no ambiguity.
    """
    if not (labels.wheel or labels.ambiguity):
        return None
    if labels.always_ambiguous and len(classes) == 2:
        raise InputError(
            "labels.always_ambiguous would erase every label of two classes. Unset it."
        )
    if labels.wheel:
        return wheel.similarity(classes, labels.angles)
    return np.full((len(classes), len(classes)), labels.ambiguity)


def hide(
    candidates: np.ndarray, rows: np.ndarray, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """Removes the share `rate` of the labels of `rows`, sparing at least one."""
    priority = rng.random(len(candidates))
    rows = rows[~candidates[rows].all(-1)]
    count = min(round(rate * len(rows)), max(len(rows) - 1, 0))
    hidden = candidates.copy()
    hidden[rows[np.argsort(priority[rows])[:count]]] = True
    return hidden


def training_labels(
    windows: Windows,
    train: np.ndarray,
    labels: LabelsSettings,
    classes: Sequence[str],
    *identity: str | int,
) -> np.ndarray:
    """Returns the candidates [training window, class] after noise, ambiguity and hiding.

    The random draws depend only on `identity` (the subject set and the seed), so a seed's faults
    fall on the same trials in all its folds.
    """
    per_trial = labels.unit == "trial" or windows.ratings is not None
    candidates = windows.candidates if per_trial else windows.candidates[windows.trial]
    rows = windows.trial[train] if per_trial else train
    noise, ambiguity = (rng_for(name, *identity) for name in ("noise", "ambiguity"))
    if windows.ratings is not None:
        candidates = blur(slip(candidates, labels.noise, noise), labels.ambiguity, ambiguity)
    else:
        if (matrix := transition_matrix(labels, classes)) is not None:
            candidates = confuse(candidates, matrix, noise)
        elif labels.noise_to == "instance":
            features = _trial_features(windows)[slice(None) if per_trial else windows.trial]
            candidates = flip_by_features(candidates, features, labels.noise, noise)
        else:
            candidates = flip(candidates, labels.noise, noise, labels.noise_to)
        if (joins := joining_probabilities(labels, classes)) is not None:
            candidates = widen(candidates, joins, labels.always_ambiguous, ambiguity)
    candidates = hide(candidates, np.unique(rows), labels.hidden, rng_for("hidden", *identity))
    return candidates[rows]
