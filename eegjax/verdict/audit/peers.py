"""What other people's ratings of the same stimuli say of one person's sheet.

A sheet is scored by how likely it is beside the others, as it stands and with each mix-up undone.
A mix-up is named only if undoing it fits far better than the sheet as it stands, and better than
ratings that ignore the stimulus. So someone who merely feels otherwise is seldom accused.
Ratings are places on their scale, from 0 to 1.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

PAIR = ("valence", "arousal")
_FEWEST_RATINGS, _FEWEST_PEERS = 5, 2
_POOLED = 4  # imagined ratings, which steady a stimulus's spread
_FREEDOM, _SLIPS, _LEAST_SPREAD = 5, 0.02, 0.04
_OFFSETS, _SLOPES = np.array([-0.12, -0.05, 0, 0.05, 0.12]), np.array([0.6, 0.85, 1, 1.25])
_OVER_AS_GIVEN, _OVER_UNRELATED = np.log(100), np.log(30)  # log odds that a mix-up must reach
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
    """For each rating, from other people's of its stimulus. NaN where too few rated that."""

    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, trials: pd.DataFrame, places: np.ndarray) -> "Consensus":
        """`places` is NaN where a rating is not to count."""
        counts = np.isfinite(places) & (trials["stimulus"] != "").to_numpy()
        given = np.where(counts, places, 0)
        sums = pd.DataFrame(np.c_[counts, given, given**2], trials.index)
        by_film, own = (
            sums.groupby([trials[key] for key in keys]).transform("sum")
            for keys in (["stimulus"], ["stimulus", "subject"])
        )
        count, total, squares = (by_film - own).to_numpy().T
        if not (known := count >= _FEWEST_PEERS).any():
            return cls(*np.full((2, len(places)), np.nan))
        mean = total / count.clip(1)
        scatter = (squares - total * mean).clip(0)
        pooled = scatter[known].sum() / (count[known] - 1).sum()
        variance = (scatter + _POOLED * pooled) / (count - 1 + _POOLED) * (1 + 1 / count.clip(1))
        spread = np.sqrt(variance).clip(_LEAST_SPREAD)
        return cls(np.where(known, mean, np.nan), np.where(known, spread, np.nan))


def _density(given: np.ndarray, mean: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """Student's, with what lies beyond an end of the scale folded back, and a few slips."""
    scale = spread * np.sqrt((_FREEDOM - 2) / _FREEDOM)
    kernel = sum(
        (1 + ((own - mean) / scale) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
        for own in (given, -given, 2 - given)
    )
    return (1 - _SLIPS) * kernel / (
        scale * np.sqrt(_FREEDOM) * scipy.special.beta(0.5, _FREEDOM / 2)
    ) + _SLIPS


class _Sheet(NamedTuple):
    """One person's ratings of one target, and what the others would lead one to expect."""

    given: np.ndarray
    consensus: Consensus
    usual: tuple[float, float]  # everyone's mean and standard deviation

    def fit(self, given: np.ndarray) -> float:
        """The log odds that these ratings follow this sheet's stimuli, and are not unrelated."""
        (mean, spread), (middle, wide) = self.consensus, self.usual
        if (known := np.isfinite(given + mean)).sum() < _FEWEST_RATINGS - 1:
            return 0.0
        given, offsets = given[known], middle + _OFFSETS[:, None, None]
        expected = (offsets + _SLOPES[:, None] * (mean[known] - middle)).clip(0, 1)
        related, unrelated = (
            np.logaddexp.reduce(logs := np.log(own).sum(-1), None) - np.log(logs.size)
            for own in (_density(given, expected, spread[known]), _density(given, offsets, wide))
        )
        return float(related - unrelated)


def _moved(given: np.ndarray, step: int, session: np.ndarray, scope: str) -> np.ndarray:
    """Gives each trial the rating `step` rows below its own, in one session or in each."""
    moved = pd.Series(given).groupby(session).shift(-step).to_numpy()
    return np.where(session == scope, moved, given) if scope else moved


def _undone(
    subject: str, sheets: dict[str, _Sheet], session: np.ndarray
) -> Iterator[tuple[MixUp, dict[str, np.ndarray]]]:
    """Each mix-up that there could be, with the ratings as they would then have been meant."""
    for name, own in sheets.items():
        yield MixUp(subject, "reversed", (name,)), {name: 1 - own.given}
    pair = tuple(name for name in sheets if name.casefold() in PAIR)
    if len(pair) == 2:
        yield MixUp(subject, "swapped", pair), {a: sheets[b].given for a, b in (pair, pair[::-1])}
    groups = dict.fromkeys([*((name,) for name in sheets), tuple(sheets)])
    scopes = ["", *(np.unique(session) if len({*session}) > 1 else ())]
    for names, scope, (step, side) in itertools.product(
        groups, scopes, ((1, "below"), (-1, "above"))
    ):
        meant = {name: _moved(sheets[name].given, step, session, scope) for name in names}
        yield MixUp(subject, side, names, str(scope)), meant


def _of_subject(subject: str, sheets: dict[str, _Sheet], session: np.ndarray) -> Iterator[MixUp]:
    rated = {name: own.given[np.isfinite(own.given)] for name, own in sheets.items()}
    sheets = {name: own for name, own in sheets.items() if len(rated[name]) >= _FEWEST_RATINGS}
    if flat := tuple(name for name in sheets if np.ptp(rated[name]) <= _ONE_ANSWER):
        yield MixUp(subject, "constant", flat)
    if not (sheets := {name: own for name, own in sheets.items() if name not in flat}):
        return
    as_given, likely = {name: own.fit(own.given) for name, own in sheets.items()}, []
    for mix_up, meant in _undone(subject, sheets, session):
        fit = sum(sheets[name].fit(own) for name, own in meant.items())
        gain = fit - sum(as_given[name] for name in meant)
        if gain > _OVER_AS_GIVEN and fit > _OVER_UNRELATED:
            likely.append((gain, mix_up))
    explained: set[str] = set()
    for _, mix_up in sorted(likely, reverse=True):
        if explained.isdisjoint(mix_up.targets):
            explained.update(mix_up.targets)
            yield mix_up


def trusted(trials: pd.DataFrame, places: pd.DataFrame, found: list[MixUp]) -> pd.DataFrame:
    """The `places` without the sheets that were `found` to be mixed up."""
    kept = places.copy()
    for own in found:
        kept.loc[trials["subject"] == own.subject, list(own.targets)] = np.nan
    return kept


def mix_ups(trials: pd.DataFrame, places: pd.DataFrame) -> list[MixUp]:
    """`trials` has the subject, session and stimulus of each row, and `places` a column per target.

    A second pass leaves the sheets that the first found out of the consensus.
    """
    found: list[MixUp] = []
    for _ in range(2):
        kept, found = trusted(trials, places, found), []
        agreed = {name: Consensus.of(trials, own.to_numpy()) for name, own in kept.items()}
        for subject, rows in trials.groupby("subject", sort=False).indices.items():
            sheets = {
                name: _Sheet(
                    places[name].to_numpy()[rows],
                    Consensus(*(own[rows] for own in agreed[name])),
                    (kept[name].mean(), max(kept[name].std(), _LEAST_SPREAD)),
                )
                for name in places
            }
            found += _of_subject(subject, sheets, trials["session"].to_numpy()[rows])
    return found
