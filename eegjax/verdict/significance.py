"""Whether a run beats chance, and how far its accuracy may be off. Trials count, not windows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegjax.support.seeds import rng_for
from eegjax.verdict.samples import VARIANCE_FACTOR, Samples

_SHUFFLES = 1999
_VALUES_AT_ONCE = 1 << 21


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


def _sizes(rows: int) -> np.ndarray:
    return np.diff([*range(0, _SHUFFLES, max(_VALUES_AT_ONCE // rows, 1)), _SHUFFLES])


def _share_reaching(null: np.ndarray, score: float) -> float:
    widened = null.mean() + np.sqrt(VARIANCE_FACTOR) * (null - null.mean())
    return float((1 + np.sum(widened >= score - 1e-9)) / (1 + _SHUFFLES))


def _shuffled(weights: np.ndarray, label: np.ndarray, strata: np.ndarray) -> float:
    rows, rng = np.arange(len(label)), rng_for("chance")
    null = [weights[rows, label[shuffles(strata, n, rng)]].sum(-1) for n in _sizes(len(rows))]
    return _share_reaching(np.concatenate(null), weights[rows, label].sum())


def p_value(guesses: Guesses, protocol: str) -> float:
    """How often labels shuffled among whole trials, within sessions, score as well."""
    return _shuffled(*_exchangeable(guesses, protocol))


def p_value_of_units(guesses: Guesses, unit: np.ndarray) -> float:
    """Likewise for labels that go together in each `unit`, such as a stimulus or a run.

    Units with one label each change places. Otherwise each one's lead over chance changes sign.
    """
    counts, label, subject, _ = guesses
    weights = counts / np.bincount(subject, counts.sum(-1))[subject, None]
    first = np.unique(unit, return_index=True)[1]
    if (label[first][unit] == label).all():
        within = subject[first] * (subject[first][unit] == subject).all()
        within *= len({*zip(within, label[first], strict=True)}) > len({*within})
        return _shuffled(pd.DataFrame(weights).groupby(unit).sum().to_numpy(), label[first], within)
    truth = pd.DataFrame(np.eye(counts.shape[1])[label])
    off, lean = (
        own - own.groupby(subject).transform("mean") for own in (truth, pd.DataFrame(weights))
    )
    leads, rng = np.bincount(unit, (off * lean).sum(axis=1)), rng_for("chance")
    null = [rng.choice([-1, 1], (n, len(leads))) @ leads for n in _sizes(len(leads))]
    return _share_reaching(np.concatenate(null), leads.sum())


def interval_over(hits: np.ndarray, centre: float, samples: Samples) -> list[float]:
    """The 95% interval of the score `centre`, from each trial's share of hits.

    It is Wilson's, for as many independent trials as would give the same spread. With several
    subjects it is no narrower than Student's over people and stimuli.
    """
    off = samples.weights * (hits - samples.weights @ hits)
    plain, *by_unit = samples.within_study(off)
    widest = max(own.margin for own in (plain, *by_unit))
    if wider := samples.crossed(off):
        margin = max(widest, wider.margin)
        if margin > 1e-9:
            return [float(max(centre - margin, 0)), float(min(centre + margin, 1))]
    count = len(hits) / VARIANCE_FACTOR * ((plain.margin / widest) ** 2 if widest > 1e-9 else 1)
    if widest <= 1e-9:  # every trial scored the same, which shows no spread
        count = min([count, *(own.max() + 1 for own in samples.units.values())])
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
