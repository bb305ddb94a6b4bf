"""Sets a run's predicted ratings against its rival without EEG.

The rival has the cues of `rival.py`. Each gives the mean of the like trials' ratings, measured from
their raters' own means, and a regression without negative weights mixes them. What the EEG adds is
the gain in correlation within person. Its test is the score test for one more weight.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from eegjax.data.scale import Scale
from eegjax.evaluation.protocols import rated
from eegjax.evaluation.scores import rating_metrics
from eegjax.features.windows import concatenate
from eegjax.verdict import baseline
from eegjax.verdict.assessment import Assessment, index_of
from eegjax.verdict.cues import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.gain import ScoreTest
from eegjax.verdict.samples import Samples, Spread, group_means

_IMAGINED_RATINGS = 1.0  # per vote, at the rater's mean, which steady a vote of few trials
_PENALTY = 2.0  # on the squared weights, times the variance of the ratings
_NEARLY_ALL, _MOST_ROWS = 0.98, 0.9
_SWEEPS = 20  # over people and stimuli in turn, which takes out the means of both
_FEWEST_TRIALS, _FEWEST_IN_A_FOLD = 8, 5


def _voiced(shares: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """[trial, 3]: 1 for a rating, its place on the scale, and that less its rater's mean."""
    given, place = shares.sum(-1), shares[:, 1]
    usual = np.bincount(subject, place) / np.bincount(subject, given).clip(1e-9)
    return np.c_[given, place, place - given * usual[subject]]


def _halved(design: Design) -> Design:
    def halves(shares: np.ndarray, subject: np.ndarray) -> np.ndarray:
        given = shares.sum(-1) > 0
        high = rated.is_high(np.where(given, shares[:, 1], np.nan), subject)
        return (np.c_[~high, high] * given[:, None]).astype(np.float32)

    assert design.lessons
    given, cohort, lent = design.lessons
    given, lent = (
        np.stack([halves(own, trials.subject) for own in by_fold])
        for by_fold, trials in ((given, design.trials), (lent, cohort))
    )
    return design._replace(lessons=design.lessons._replace(given=given, lent=lent))


def _within(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    return values - group_means(values.reshape(len(values), -1), person).reshape(values.shape)


def _weights(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """None is negative, since folds that are balanced by rating reward voting the other way."""
    steadying = np.sqrt(_PENALTY * np.mean(y**2) + 1e-12) * np.eye(x.shape[1])
    return scipy.optimize.nnls(np.r_[x, steadying], np.r_[y, np.zeros(x.shape[1])])[0]


class _CentredTest(ScoreTest):
    """Takes the variance about the mean score. About zero, a few units could never be enough."""

    @property
    def _within_study(self) -> list[Spread]:
        spreads = self.samples.within_study(self.scores - self.scores.mean())
        return [Spread(error * np.sqrt(1 + 1 / max(n, 1)), n) for error, n in spreads]


@dataclasses.dataclass(frozen=True)
class RatingAssessment:
    """Rows are the trials that have a rating and a prediction."""

    designs: Sequence[Design]  # with their lessons
    predicted: pd.DataFrame  # each tested trial's rating, reach, predicted and usual, by `KEYS`
    scale: Scale
    protocol: str
    in_time_order: bool

    @functools.cached_property
    def known(self) -> Circumstances:
        return Circumstances(concatenate([own.trials for own in self.designs]), self.in_time_order)

    @functools.cached_property
    def votes(self) -> baseline.Votes:
        votes = baseline.votes_of(self.designs, self.in_time_order, _voiced)
        return votes.select(index_of(self.known.trials)[votes.row].isin(self.predicted.index))

    @functools.cached_property
    def rows(self) -> pd.DataFrame:
        return self.predicted.reindex(index_of(self.known.trials)[self.votes.row])

    @functools.cached_property
    def given(self) -> np.ndarray:
        return self.scale.place(self.rows["rating"].to_numpy())

    @functools.cached_property
    def samples(self) -> Samples:
        high = self.known.trials.candidates[self.votes.row].argmax(-1)
        return Samples.of(self.known, self.votes.row, high, self.protocol)

    @functools.cached_property
    def cues(self) -> np.ndarray:
        sums = np.stack(list(self.votes.sums.values()), -1)
        # What fades with time must also count as a sum, or it would not fade in a long gap.
        fading = sums[:, :, [name.startswith(("drift", "edges")) for name in self.votes.sums]]
        means = sums[:, 2] / (sums[:, 0] + _IMAGINED_RATINGS)
        return np.c_[means, fading[:, 2] / fading[:, 0].mean(0).clip(1)]

    @functools.cached_property
    def evidence(self) -> np.ndarray:
        """What the EEG moved each prediction by, scaled as the ratings are.

        The rest of a prediction is the mean of the training ratings, which points away from the
        test ratings. How sure a model is differs from fold to fold, mostly by luck.
        """
        moved, subject = (
            (self.rows["predicted"] - self.rows["usual"]).to_numpy(),
            self.samples.subject,
        )
        model = np.unique(np.c_[subject, self.votes.fold], axis=0, return_inverse=True)[1].ravel()
        model = model if np.median(np.bincount(model)) >= _FEWEST_IN_A_FOLD else subject
        spread = np.sqrt(group_means(moved[:, None] ** 2, model))[:, 0]
        return moved / np.where(spread > 1e-9, spread, np.inf) * _within(self.given, subject).std()

    def _mixed(self, cues: np.ndarray) -> np.ndarray:
        """Each rating's distance from its rater's mean, with weights fitted to other folds."""
        found = np.zeros(len(cues))
        for own in baseline.parts_of(self.votes.fold):
            x, y = (_within(a[~own], self.samples.subject[~own]) for a in (cues, self.given))
            found[own] = cues[own] @ _weights(x, y)
        return found

    def guessed(self, mixed: np.ndarray) -> np.ndarray:
        """Adds the level: the study's mean, drawn to the person's as far as that helps."""
        told = np.concatenate([own.lessons.given.max(0) for own in self.designs if own.lessons])
        usual, (count, total, _) = told[:, 1].sum() / told.sum(), self.votes.sums["person"].T
        found, habit = usual + mixed, (total - count * usual) / (count + _IMAGINED_RATINGS)
        rest = self.given - found
        for own in baseline.parts_of(self.votes.fold):
            found[own] += habit[own] * min(_weights(habit[~own, None], rest[~own])[0], 1)
        return self.scale.value(found.clip(0, 1))

    def _scores(self, mixed: np.ndarray) -> dict[str, float]:
        """The correlation leaves out the level, which differs between folds only by luck."""
        guessed, rating, subject = (
            self.guessed(mixed),
            self.rows["rating"].to_numpy(),
            self.samples.subject,
        )
        found = [
            rating_metrics.scores(rating[own], guessed[own], self.rows["reach"].to_numpy()[own])
            | {"correlation": rating_metrics.scores(self.given[own], mixed[own])["correlation"]}
            for own in (subject == number for number in range(subject.max() + 1))
        ]
        return pd.DataFrame(found).mean().to_dict()

    def _influence(self, predicted: np.ndarray) -> np.ndarray:
        """[row]: values whose mean is each person's correlation, and whose spread is its error."""
        subject = self.samples.subject
        both = _within(np.c_[self.given, predicted], subject)
        spread = np.sqrt(group_means(both**2, subject))
        both /= np.where(spread > 1e-9, spread, np.inf)
        r = group_means(both.prod(-1, keepdims=True), subject)[:, 0]
        return both.prod(-1) + r * (1 - (both**2).mean(-1))

    def interval(self, correlation: float) -> list[float]:
        """The 95% interval of the model's own mean correlation."""
        margin = self.samples.margin(self._influence(self.rows["predicted"].to_numpy()))
        return [max(correlation - margin, -1), min(correlation + margin, 1)]

    @functools.cached_property
    def _films(self) -> np.ndarray | None:
        """[row]: the stimulus, or its moment, if nearly each was rated more than once.

        Its mean can then be taken out exactly, so that even two or three stimuli allow a test.
        Stimuli that are held out are samples instead, and their means are what is to be predicted.
        """
        groups = self.known.groups
        named = groups.get("moment of the stimulus", groups["stimulus"])[self.votes.row]
        _, film, counts = np.unique(named, return_inverse=True, return_counts=True)
        repeated = np.mean((named >= 0) & (counts[film] > 1)) >= _MOST_ROWS
        return film if repeated and self.protocol != "stimulus" else None

    @functools.cached_property
    def _tested_samples(self) -> Samples:
        """With such stimuli, what goes together is each person's own taste for one."""
        samples = self.samples
        if self._films is None or "stimuli" not in samples.units:
            return samples
        units = {name: own for name, own in samples.units.items() if name != "stimuli"}
        if samples.subject.any():
            cells = np.c_[samples.subject, samples.units["stimuli"]]
            units["tastes"] = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        return samples._replace(units=units)

    def _test(self, beyond_cues: bool) -> tuple[ScoreTest, float]:
        """The test of the EEG, and what its scores would sum to if the correlation were perfect."""
        samples = self._tested_samples
        table = _within(np.c_[self.given, self.evidence, self.cues * beyond_cues], samples.subject)
        if beyond_cues and (films := self._films) is not None:
            for _ in range(_SWEEPS):
                table = _within(_within(table, films), samples.subject)
        both, x = table[:, :2], table[:, 2:]
        x = x[:, _weights(x, both[:, 0]) > 0]
        rests = both - x @ np.linalg.lstsq(x, both, 1e-6)[0]
        return _CentredTest(rests.prod(-1), samples), float(np.linalg.norm(rests, axis=0).prod())

    def against_chance(self) -> dict[str, float]:
        """For these very people. `p_value` must also rule out what the EEG may merely recognise."""
        chance = self._test(beyond_cues=False)[0].p_within_study
        beyond = 1.0 if self._trained_on else self._test(beyond_cues=True)[0].p_within_study
        return {"chance_p_value": chance, "p_value": max(chance, beyond)}

    @property
    def _trained_on(self) -> bool:
        return bool(np.mean(self.votes.sums["trial"][:, 0] > 0) > 0.5)

    @functools.cached_property
    def without_eeg(self) -> np.ndarray:
        return self._no_worse_than_nothing(self._mixed(self.cues))

    def _no_worse_than_nothing(self, mixed: np.ndarray) -> np.ndarray:
        """A guess that never varies scores 0, so a negative correlation is no score to beat."""
        return mixed * (self._scores(mixed)["correlation"] > 0)

    def added(self) -> dict[str, Any]:
        alone = self._scores(self.without_eeg)
        found: dict[str, Any] = {f"{name}_without_eeg": own for name, own in alone.items()}
        found["without_eeg"] = r = found.pop("correlation_without_eeg")
        reasons = {"trial": self._trained_on, "cues": r >= _NEARLY_ALL}
        reasons["few"] = len(self.given) < _FEWEST_TRIALS or np.isnan(r)
        if reason := next((name for name, holds in reasons.items() if holds), None):
            return found | {"added_unknown": reason}
        mixed = self._no_worse_than_nothing(self._mixed(np.c_[self.cues, self.evidence]))
        both = self._scores(mixed)
        found |= {f"{name}_with_eeg": own for name, own in both.items()}
        found["with_eeg"] = found.pop("correlation_with_eeg")
        added, (test, perfect) = found["with_eeg"] - r, self._test(beyond_cues=True)
        margin = self.samples.margin(self._influence(mixed) - self._influence(self.without_eeg))
        partial = min(test.highest / perfect, 1) if perfect > 1e-12 else 0
        highest = (np.hypot(r, np.sqrt(1 - r**2) * partial) - r) * (test.p_value > 0.05)
        bounds = [max(added - margin, -1 - r), min(max(added + margin, highest), 1 - r)]
        return found | {"added": added, "added_interval": bounds, "added_p_value": test.p_value}

    def in_halves(self) -> Assessment:
        """The run as two classes, each person's lower and higher half, for the checks on those."""
        designs = list(map(_halved, self.designs))
        high = scipy.special.ndtr(self.evidence / (self.evidence.std() + 1e-12))
        probs, votes = (
            pd.DataFrame(np.c_[1 - high, high], self.rows.index),
            baseline.votes_of(designs, self.in_time_order),
        )
        return Assessment(designs, votes, probs, self.protocol, self.in_time_order)
