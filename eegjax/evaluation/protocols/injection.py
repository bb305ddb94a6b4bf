"""Making training labels wrong, ambiguous or missing on purpose."""

from collections.abc import Sequence

import numpy as np

from eegjax.config import LabelsSettings
from eegjax.data import scale
from eegjax.data.scale import Scale
from eegjax.evaluation.protocols import wheel
from eegjax.features.windows import Windows
from eegjax.support import InputError
from eegjax.support.seeds import rng_for

_GROSS = 0.25  # of the scale: the least that a slip moves a rating, and the most that a range adds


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
        candidates = flip(candidates, labels.noise, noise, labels.noise_to)
        if (joins := joining_probabilities(labels, classes)) is not None:
            candidates = widen(candidates, joins, labels.always_ambiguous, ambiguity)
    candidates = hide(candidates, np.unique(rows), labels.hidden, rng_for("hidden", *identity))
    return candidates[rows]
