"""Making training labels wrong or missing on purpose."""

import numpy as np

from eegjax.features.windows import Windows
from eegjax.protocols.seeds import rng_for
from eegjax.settings import Labels


def flip(candidates: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Moves each single label to another class, chosen evenly, with probability `rate`."""
    count, classes = candidates.shape
    chosen = (rng.random(count) < rate) & (candidates.sum(-1) == 1)
    other = (candidates.argmax(-1) + rng.integers(1, classes, count)) % classes
    return np.where(chosen[:, None], np.eye(classes, dtype=bool)[other], candidates)


def hide(
    candidates: np.ndarray, rows: np.ndarray, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """Removes the share `rate` of the labels of `rows`, sparing at least one."""
    priority = rng.random(len(candidates))
    rows = rows[~candidates[rows].all(-1)]
    count = min(round(rate * len(rows)), len(rows) - 1)
    hidden = candidates.copy()
    hidden[rows[np.argsort(priority[rows])[:count]]] = True
    return hidden


def training_labels(
    windows: Windows, train: np.ndarray, labels: Labels, *identity: str | int
) -> np.ndarray:
    """[training window, class]. A seed's faults fall on the same trials in all its folds."""
    per_trial = labels.unit == "trial"
    candidates = windows.candidates if per_trial else windows.candidates[windows.trial]
    rows = windows.trial[train] if per_trial else train
    candidates = flip(candidates, labels.noise, rng_for("noise", *identity))
    candidates = hide(candidates, np.unique(rows), labels.hidden, rng_for("hidden", *identity))
    return candidates[rows]
