"""Whether a run beats chance, and how far its accuracy may be off. Trials count, not windows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegjax.protocols.seeds import rng_for

_SHUFFLES = 1999
_VALUES_AT_ONCE = 1 << 21
# In cross-validation each trial helps to predict the trials that help to predict it. That makes
# the variance of a score up to twice what shuffling labels under fixed predictions shows.
_VARIANCE_FACTOR = 2


class Guesses(NamedTuple):
    """A row per test trial with a single label."""

    counts: np.ndarray  # [trial, class]: how many of its windows were given to each class
    label: np.ndarray
    subject: np.ndarray
    session: np.ndarray  # numbered through the whole study


def shuffles(strata: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """[count, row]: random orders in which each row swaps only with rows of its own stratum."""
    found = np.empty((count, len(strata)), int)
    found[:, np.argsort(strata, kind="stable")] = np.argsort(strata + rng.random(found.shape))
    return found


def _exchangeable(guesses: Guesses, protocol: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights [row, class], label and stratum of the rows whose labels may be shuffled.

    These are the trials of a session. But where whole sessions or subjects are held out and each
    has only one label, the sessions of a subject, or the subjects, change places instead.
    """
    counts, label, subject, session = guesses
    weights = counts / np.bincount(subject, counts.sum(-1))[subject, None]
    levels = [session, subject, np.zeros_like(subject)]
    for _ in range({"session": 1, "subject": 2}.get(protocol, 0)):
        first = np.unique(levels[0], return_index=True)[1]
        if len(first) < len(np.unique(np.c_[levels[0], label], axis=0)):
            break
        weights = pd.DataFrame(weights).groupby(levels[0]).sum().to_numpy()
        label, levels = label[first], [level[first] for level in levels[1:]]
    return weights, label, levels[0]


def p_value(guesses: Guesses, protocol: str) -> float:
    """How often labels shuffled among whole trials, within sessions, score as well."""
    weights, label, strata = _exchangeable(guesses, protocol)
    rows, rng = np.arange(len(label)), rng_for("chance")
    at_once = max(_VALUES_AT_ONCE // len(label), 1)
    sizes = np.diff([*range(0, _SHUFFLES, at_once), _SHUFFLES])
    null = np.concatenate([weights[rows, label[shuffles(strata, n, rng)]].sum(-1) for n in sizes])
    widened = null.mean() + np.sqrt(_VARIANCE_FACTOR) * (null - null.mean())
    return float((1 + np.sum(widened >= weights[rows, label].sum() - 1e-9)) / (1 + _SHUFFLES))


def interval(scores: pd.Series, trials: int) -> tuple[float, float]:
    """The 95% interval of the mean of one score per subject.

    It is Student's over subjects, and for a lone subject Wilson's over its `trials`.
    """
    scores = scores.dropna()
    if len(scores) > 1:
        centre, half = scores.mean(), scipy.special.stdtrit(len(scores) - 1, 0.975) * scores.sem()
    else:
        score, extra = scores.mean(), scipy.special.ndtri(0.975) ** 2 / trials
        centre = (score + extra / 2) / (1 + extra)
        half = np.sqrt(extra * score * (1 - score) + extra**2 / 4) / (1 + extra)
    return float(max(centre - half, 0)), float(min(centre + half, 1))
