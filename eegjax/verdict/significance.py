"""Permutation tests against chance, and intervals of accuracy. Trials count, not windows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegjax.support.seeds import rng_for
from eegjax.verdict.samples import VARIANCE_FACTOR, Samples

_SHUFFLES = 1999
_VALUES_AT_ONCE = 1 << 21


class TrialPredictions(NamedTuple):
    """A row per test trial with a single label."""

    counts: np.ndarray  # [trial, class]: how many of its windows were given to each class
    label: np.ndarray
    subject: np.ndarray
    session: np.ndarray  # numbered through the whole study


def shuffles(strata: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """[count, row]: random permutations of the rows within each stratum."""
    orders = np.empty((count, len(strata)), int)
    orders[:, np.argsort(strata, kind="stable")] = np.argsort(strata + rng.random(orders.shape))
    return orders


def _exchangeable(
    predictions: TrialPredictions, protocol: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights [row, class], label and stratum of the rows whose labels may be shuffled.

    These are the trials of a session. But where whole sessions or subjects are held out and each
    has only one label, the sessions of a subject, or the subjects, change places instead.
    """
    counts, label, subject, session = predictions
    weights = counts / np.bincount(subject, counts.sum(-1))[subject, None]
    levels = [session, subject, np.zeros_like(subject)]
    for _ in range({"session": 1, "subject": 2}.get(protocol, 0)):
        first = np.unique(levels[0], return_index=True)[1]
        if len(first) < len(np.unique(np.c_[levels[0], label], axis=0)):
            break
        weights = pd.DataFrame(weights).groupby(levels[0]).sum().to_numpy()
        label, levels = label[first], [level[first] for level in levels[1:]]
    return weights, label, levels[0]


def _batch_sizes(rows: int) -> np.ndarray:
    return np.diff([*range(0, _SHUFFLES, max(_VALUES_AT_ONCE // rows, 1)), _SHUFFLES])


def _monte_carlo_p(null: np.ndarray, score: float) -> float:
    """The Monte Carlo p-value, with the null's variance inflated for cross-validation."""
    widened = null.mean() + np.sqrt(VARIANCE_FACTOR) * (null - null.mean())
    return float((1 + np.sum(widened >= score - 1e-9)) / (1 + _SHUFFLES))


def _permutation_p(weights: np.ndarray, label: np.ndarray, strata: np.ndarray) -> float:
    rows, rng = np.arange(len(label)), rng_for("chance")
    null = [weights[rows, label[shuffles(strata, n, rng)]].sum(-1) for n in _batch_sizes(len(rows))]
    return _monte_carlo_p(np.concatenate(null), weights[rows, label].sum())


def p_value(predictions: TrialPredictions, protocol: str) -> float:
    """Permutation test of the null that labels are independent of the predictions.

    The unit of exchange is the trial within its session, or as `_exchangeable` says.
    """
    return _permutation_p(*_exchangeable(predictions, protocol))


def p_value_of_units(predictions: TrialPredictions, unit: np.ndarray) -> float:
    """The same null, where the unit of exchange is a [trial] cluster such as a stimulus or a run.

    If each unit has one label, the units are permuted. Otherwise it is a sign-flip test of each
    unit's covariance between labels and predictions.
    """
    counts, label, subject, _ = predictions
    weights = counts / np.bincount(subject, counts.sum(-1))[subject, None]
    first = np.unique(unit, return_index=True)[1]
    if (label[first][unit] == label).all():
        strata = subject[first] * (subject[first][unit] == subject).all()
        strata *= len({*zip(strata, label[first], strict=True)}) > len({*strata})
        by_unit = pd.DataFrame(weights).groupby(unit).sum().to_numpy()
        return _permutation_p(by_unit, label[first], strata)
    one_hot = pd.DataFrame(np.eye(counts.shape[1])[label])
    centred_labels, centred_weights = (
        table - table.groupby(subject).transform("mean")
        for table in (one_hot, pd.DataFrame(weights))
    )
    covariances = np.bincount(unit, (centred_labels * centred_weights).sum(axis=1))
    units, rng = len(covariances), rng_for("chance")
    null = [rng.choice([-1, 1], (n, units)) @ covariances for n in _batch_sizes(units)]
    return _monte_carlo_p(np.concatenate(null), covariances.sum())


def interval_over(hits: np.ndarray, centre: float, samples: Samples) -> list[float]:
    """The 95% interval of the score `centre`, from each trial's share of hits.

    With several subjects it is Student's, under the most cautious clustering. For one subject, or
    without any spread, it is Wilson's for the effective number of independent trials.
    """
    centred = samples.weights * (hits - samples.weights @ hits)
    by_trial, *by_unit = samples.within_study(centred)
    widest = max(spread.margin for spread in (by_trial, *by_unit))
    if two_way := samples.two_way_clustered(centred):
        margin = max(widest, two_way.margin)
        if margin > 1e-9:
            return [float(max(centre - margin, 0)), float(min(centre + margin, 1))]
    count = len(hits) / VARIANCE_FACTOR * ((by_trial.margin / widest) ** 2 if widest > 1e-9 else 1)
    if widest <= 1e-9:  # every trial scored the same, which shows no spread
        count = min([count, *(unit.max() + 1 for unit in samples.units.values())])
    return list(interval(pd.Series([centre]), count))


def interval(scores: pd.Series, trials: float) -> tuple[float, float]:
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
