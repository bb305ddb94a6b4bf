"""Finds mix-ups in one person's rating sheet, from other people's ratings of the same stimuli.

A sheet is scored by a Bayes factor against ratings that ignore the stimulus, as it stands and with
each mix-up undone. A mix-up is named only if undoing it fits far better than both, so someone who
merely feels otherwise is seldom accused. Ratings are places on their scale, from 0 to 1.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

PAIR = ("valence", "arousal")
_FEWEST_RATINGS, _FEWEST_PEERS = 5, 2
_POOLED = 4  # pseudo-ratings, which shrink a stimulus's variance toward the pooled one
_DOF, _SLIPS, _LEAST_SPREAD = 5, 0.02, 0.04
_OFFSETS, _SLOPES = np.array([-0.12, -0.05, 0, 0.05, 0.12]), np.array([0.6, 0.85, 1, 1.25])
_OVER_AS_GIVEN, _OVER_UNRELATED = np.log(100), np.log(30)  # least log Bayes factors
_ONE_ANSWER = 0.03  # of the scale, since a hand on a slider is not exact


class MixUp(NamedTuple):
    subject: str
    kind: str  # constant, reversed, swapped; or for a shift, whether the true row is below or above
    targets: tuple[str, ...]
    session: str = ""  # if it is one of several

    @property
    def named(self) -> str:
        return "shifted" if self.kind in ("below", "above") else self.kind


class Consensus(NamedTuple):
    """Each rating's leave-one-rater-out prediction. NaN where too few others rated its stimulus."""

    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, trials: pd.DataFrame, places: np.ndarray) -> "Consensus":
        """`places` is NaN where a rating is not to count."""
        counts = np.isfinite(places) & (trials["stimulus"] != "").to_numpy()
        ratings = np.where(counts, places, 0)
        sums = pd.DataFrame(np.c_[counts, ratings, ratings**2], trials.index)
        by_film, by_rater = (
            sums.groupby([trials[key] for key in keys]).transform("sum")
            for keys in (["stimulus"], ["stimulus", "subject"])
        )
        count, total, squares = (by_film - by_rater).to_numpy().T
        if not (enough_peers := count >= _FEWEST_PEERS).any():
            return cls(*np.full((2, len(places)), np.nan))
        mean = total / count.clip(1)
        scatter = (squares - total * mean).clip(0)
        pooled = scatter[enough_peers].sum() / (count[enough_peers] - 1).sum()
        variance = (scatter + _POOLED * pooled) / (count - 1 + _POOLED) * (1 + 1 / count.clip(1))
        spread = np.sqrt(variance).clip(_LEAST_SPREAD)
        return cls(np.where(enough_peers, mean, np.nan), np.where(enough_peers, spread, np.nan))


def _density(ratings: np.ndarray, mean: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """A Student's t density, reflected at the ends of the scale and mixed with uniform slips."""
    scale = spread * np.sqrt((_DOF - 2) / _DOF)
    kernel = sum(
        (1 + ((mirrored - mean) / scale) ** 2 / _DOF) ** (-(_DOF + 1) / 2)
        for mirrored in (ratings, -ratings, 2 - ratings)
    )
    return (1 - _SLIPS) * kernel / (
        scale * np.sqrt(_DOF) * scipy.special.beta(0.5, _DOF / 2)
    ) + _SLIPS


class _Sheet(NamedTuple):
    """One person's ratings of one target, and what the others would lead one to expect."""

    ratings: np.ndarray
    consensus: Consensus
    marginal: tuple[float, float]  # everyone's mean and standard deviation

    def log_bayes_factor(self, ratings: np.ndarray) -> float:
        """The log Bayes factor for ratings that follow the consensus, against unrelated ones."""
        (mean, spread), (grand_mean, total_spread) = self.consensus, self.marginal
        if (usable := np.isfinite(ratings + mean)).sum() < _FEWEST_RATINGS - 1:
            return 0.0
        ratings, offsets = ratings[usable], grand_mean + _OFFSETS[:, None, None]
        expected = (offsets + _SLOPES[:, None] * (mean[usable] - grand_mean)).clip(0, 1)
        related, unrelated = (
            np.logaddexp.reduce(logs := np.log(density).sum(-1), None) - np.log(logs.size)
            for density in (
                _density(ratings, expected, spread[usable]),
                _density(ratings, offsets, total_spread),
            )
        )
        return float(related - unrelated)


def _moved(ratings: np.ndarray, step: int, session: np.ndarray, scope: str) -> np.ndarray:
    """Gives each trial the rating `step` rows below its own, in one session or in each."""
    moved = pd.Series(ratings).groupby(session).shift(-step).to_numpy()
    return np.where(session == scope, moved, ratings) if scope else moved


def _undone(
    subject: str, sheets: dict[str, _Sheet], session: np.ndarray
) -> Iterator[tuple[MixUp, dict[str, np.ndarray]]]:
    """Each mix-up that there could be, with the ratings as they would then have been meant."""
    for name, sheet in sheets.items():
        yield MixUp(subject, "reversed", (name,)), {name: 1 - sheet.ratings}
    pair = tuple(name for name in sheets if name.casefold() in PAIR)
    if len(pair) == 2:
        yield MixUp(subject, "swapped", pair), {a: sheets[b].ratings for a, b in (pair, pair[::-1])}
    groups = dict.fromkeys([*((name,) for name in sheets), tuple(sheets)])
    scopes = ["", *(np.unique(session) if len({*session}) > 1 else ())]
    for names, scope, (step, side) in itertools.product(
        groups, scopes, ((1, "below"), (-1, "above"))
    ):
        corrected = {name: _moved(sheets[name].ratings, step, session, scope) for name in names}
        yield MixUp(subject, side, names, str(scope)), corrected


def _of_subject(subject: str, sheets: dict[str, _Sheet], session: np.ndarray) -> Iterator[MixUp]:
    rated = {name: sheet.ratings[np.isfinite(sheet.ratings)] for name, sheet in sheets.items()}
    sheets = {name: sheet for name, sheet in sheets.items() if len(rated[name]) >= _FEWEST_RATINGS}
    if flat := tuple(name for name in sheets if np.ptp(rated[name]) <= _ONE_ANSWER):
        yield MixUp(subject, "constant", flat)
    if not (sheets := {name: sheet for name, sheet in sheets.items() if name not in flat}):
        return
    as_given = {name: sheet.log_bayes_factor(sheet.ratings) for name, sheet in sheets.items()}
    likely = []
    for mix_up, corrected in _undone(subject, sheets, session):
        fit = sum(sheets[name].log_bayes_factor(ratings) for name, ratings in corrected.items())
        gain = fit - sum(as_given[name] for name in corrected)
        if gain > _OVER_AS_GIVEN and fit > _OVER_UNRELATED:
            likely.append((gain, mix_up))
    explained: set[str] = set()
    for _, mix_up in sorted(likely, reverse=True):
        if explained.isdisjoint(mix_up.targets):
            explained.update(mix_up.targets)
            yield mix_up


def without_mix_ups(
    trials: pd.DataFrame, places: pd.DataFrame, detected: list[MixUp]
) -> pd.DataFrame:
    """The `places`, with NaN for the sheets that have a `detected` mix-up."""
    masked = places.copy()
    for mix_up in detected:
        masked.loc[trials["subject"] == mix_up.subject, list(mix_up.targets)] = np.nan
    return masked


def mix_ups(trials: pd.DataFrame, places: pd.DataFrame) -> list[MixUp]:
    """Returns the mix-ups in `places`, which has a row per trial and a column per target.

    `trials` has each row's subject, session and stimulus. A second pass leaves the sheets that the
    first flagged out of the consensus.
    """
    detected: list[MixUp] = []
    for _ in range(2):
        masked, detected = without_mix_ups(trials, places, detected), []
        consensus = {
            name: Consensus.of(trials, column.to_numpy()) for name, column in masked.items()
        }
        for subject, rows in trials.groupby("subject", sort=False).indices.items():
            sheets = {
                name: _Sheet(
                    places[name].to_numpy()[rows],
                    Consensus(*(array[rows] for array in consensus[name])),
                    (masked[name].mean(), max(masked[name].std(), _LEAST_SPREAD)),
                )
                for name in places
            }
            detected += _of_subject(subject, sheets, trials["session"].to_numpy()[rows])
    return detected
