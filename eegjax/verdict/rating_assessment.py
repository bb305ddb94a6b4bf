"""Tests a run's predicted ratings against the no-EEG baseline.

Each covariate of `covariates.py` gives the mean of the like trials' ratings, centred per rater, and
a non-negative ridge regression stacks them. What the EEG adds is the gain in correlation within
person. The score test's null is that the EEG has weight 0, with errors clustered as in `Samples`.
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
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.gain import ScoreTest
from eegjax.verdict.samples import Samples, StandardError, group_means

_PSEUDO_COUNT = 1.0  # at the rater's mean, to shrink the means of small groups
_PENALTY = 2.0  # on the squared weights, times the variance of the ratings
_NEARLY_ALL, _MOST_ROWS = 0.98, 0.9
_SWEEPS = 20  # of alternating projections, which remove the fixed effects of people and stimuli
_FEWEST_TRIALS, _FEWEST_IN_A_FOLD = 8, 5


def _rating_columns(shares: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """[trial, 3]: 1 if rated, the rating's place on the scale, and that minus its rater's mean."""
    weight, place = shares.sum(-1), shares[:, 1]
    rater_mean = np.bincount(subject, place) / np.bincount(subject, weight).clip(1e-9)
    return np.c_[weight, place, place - weight * rater_mean[subject]]


def _halved(design: Design) -> Design:
    """The design with its training ratings split at each person's median."""

    def halves(shares: np.ndarray, subject: np.ndarray) -> np.ndarray:
        labelled = shares.sum(-1) > 0
        high = rated.is_high(np.where(labelled, shares[:, 1], np.nan), subject)
        return (np.c_[~high, high] * labelled[:, None]).astype(np.float32)

    assert design.training_labels
    labels, cohort, cohort_labels = design.training_labels
    labels, cohort_labels = (
        np.stack([halves(shares, trials.subject) for shares in by_fold])
        for by_fold, trials in ((labels, design.trials), (cohort_labels, cohort))
    )
    return design._replace(
        training_labels=design.training_labels._replace(labels=labels, cohort_labels=cohort_labels)
    )


def _demeaned(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    return values - group_means(values.reshape(len(values), -1), person).reshape(values.shape)


def _weights(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Non-negative ridge weights, since stratified folds would reward predicting the opposite."""
    ridge = np.sqrt(_PENALTY * np.mean(y**2) + 1e-12) * np.eye(x.shape[1])
    return scipy.optimize.nnls(np.r_[x, ridge], np.r_[y, np.zeros(x.shape[1])])[0]


class _CentredTest(ScoreTest):
    """Centres the scores for the variance. Uncentred, a few clusters could never reject."""

    @property
    def _within_study(self) -> list[StandardError]:
        spreads = self.samples.within_study(self.scores - self.scores.mean())
        return [StandardError(error * np.sqrt(1 + 1 / max(n, 1)), n) for error, n in spreads]


@dataclasses.dataclass(frozen=True)
class RatingAssessment:
    """A run's outputs beside its designs. A row is a trial with a rating and a prediction."""

    designs: Sequence[Design]  # with their training labels
    predicted: pd.DataFrame  # each tested trial's rating, reach, predicted and usual, by `KEYS`
    scale: Scale
    protocol: str
    in_time_order: bool

    @functools.cached_property
    def circumstances(self) -> Circumstances:
        trials = concatenate([design.trials for design in self.designs])
        return Circumstances(trials, self.in_time_order)

    @functools.cached_property
    def label_sums(self) -> baseline.LabelSums:
        label_sums = baseline.label_sums_of(self.designs, self.in_time_order, _rating_columns)
        keys = index_of(self.circumstances.trials)[label_sums.row]
        return label_sums.select(keys.isin(self.predicted.index))

    @functools.cached_property
    def rows(self) -> pd.DataFrame:
        return self.predicted.reindex(index_of(self.circumstances.trials)[self.label_sums.row])

    @functools.cached_property
    def observed(self) -> np.ndarray:
        return self.scale.place(self.rows["rating"].to_numpy())

    @functools.cached_property
    def samples(self) -> Samples:
        high = self.circumstances.trials.candidates[self.label_sums.row].argmax(-1)
        return Samples.of(self.circumstances, self.label_sums.row, high, self.protocol)

    @functools.cached_property
    def covariates(self) -> np.ndarray:
        sums = np.stack(list(self.label_sums.sums.values()), -1)
        # Decaying covariates also enter as sums, since their means would not decay in a long gap.
        decaying = sums[..., [name.startswith(("drift", "edges")) for name in self.label_sums.sums]]
        means = sums[:, 2] / (sums[:, 0] + _PSEUDO_COUNT)
        return np.c_[means, decaying[:, 2] / decaying[:, 0].mean(0).clip(1)]

    @functools.cached_property
    def outputs(self) -> np.ndarray:
        """[row]: each prediction minus the training mean, scaled as the ratings are.

        The training mean is anticorrelated with the test ratings, and a model's confidence differs
        between folds mostly by chance.
        """
        moved = (self.rows["predicted"] - self.rows["usual"]).to_numpy()
        subject, fold = self.samples.subject, self.label_sums.fold
        model = np.unique(np.c_[subject, fold], axis=0, return_inverse=True)[1].ravel()
        model = model if np.median(np.bincount(model)) >= _FEWEST_IN_A_FOLD else subject
        spread = np.sqrt(group_means(moved[:, None] ** 2, model))[:, 0]
        standardised = moved / np.where(spread > 1e-9, spread, np.inf)
        return standardised * _demeaned(self.observed, subject).std()

    def _stacked(self, covariates: np.ndarray) -> np.ndarray:
        """[row]: the predicted distance from the rater's mean, with cross-fitted weights."""
        stacked, subject = np.zeros(len(covariates)), self.samples.subject
        for rows in baseline.cross_fitting_parts(self.label_sums.fold):
            x, y = (_demeaned(a[~rows], subject[~rows]) for a in (covariates, self.observed))
            stacked[rows] = covariates[rows] @ _weights(x, y)
        return stacked

    def as_ratings(self, centred: np.ndarray) -> np.ndarray:
        """[row] ratings: `centred` plus the study's mean and a shrunken offset for the rater."""
        labels = np.concatenate(
            [
                design.training_labels.labels.max(0)
                for design in self.designs
                if design.training_labels
            ]
        )
        grand_mean = labels[:, 1].sum() / labels.sum()
        count, total, _ = self.label_sums.sums["person"].T
        places = grand_mean + centred
        rater_offset = (total - count * grand_mean) / (count + _PSEUDO_COUNT)
        residuals = self.observed - places
        for rows in baseline.cross_fitting_parts(self.label_sums.fold):
            shrinkage = min(_weights(rater_offset[~rows, None], residuals[~rows])[0], 1)
            places[rows] += rater_offset[rows] * shrinkage
        return self.scale.value(places.clip(0, 1))

    def _scores(self, centred: np.ndarray) -> dict[str, float]:
        """Means over subjects. The correlation omits the offset, which is noisy across folds."""
        predicted, subject, by_subject = self.as_ratings(centred), self.samples.subject, []
        rating, reach = self.rows["rating"].to_numpy(), self.rows["reach"].to_numpy()
        for rows in (subject == number for number in range(subject.max() + 1)):
            scores = rating_metrics.scores(rating[rows], predicted[rows], reach[rows])
            correlation = rating_metrics.scores(self.observed[rows], centred[rows])["correlation"]
            by_subject.append(scores | {"correlation": correlation})
        return pd.DataFrame(by_subject).mean().to_dict()

    def _influence(self, predicted: np.ndarray) -> np.ndarray:
        """[row]: the influence function of each person's correlation, plus that correlation."""
        subject = self.samples.subject
        z = _demeaned(np.c_[self.observed, predicted], subject)
        spread = np.sqrt(group_means(z**2, subject))
        z /= np.where(spread > 1e-9, spread, np.inf)
        r = group_means(z.prod(-1, keepdims=True), subject)[:, 0]
        return z.prod(-1) + r * (1 - (z**2).mean(-1))

    def interval(self, correlation: float) -> list[float]:
        """The 95% interval of the model's own mean correlation."""
        margin = self.samples.margin(self._influence(self.rows["predicted"].to_numpy()))
        return [max(correlation - margin, -1), min(correlation + margin, 1)]

    @functools.cached_property
    def _films(self) -> np.ndarray | None:
        """[row]: the stimulus, or its moment, if nearly each was rated more than once.

        It is then a fixed effect, so that even two or three stimuli allow a test. Stimuli that are
        held out are samples instead, and their means are what is to be predicted.
        """
        groups = self.circumstances.groups
        stimulus = groups.get("moment of the stimulus", groups["stimulus"])[self.label_sums.row]
        _, film, counts = np.unique(stimulus, return_inverse=True, return_counts=True)
        repeated = np.mean((stimulus >= 0) & (counts[film] > 1)) >= _MOST_ROWS
        return film if repeated and self.protocol != "stimulus" else None

    @functools.cached_property
    def _tested_samples(self) -> Samples:
        """With fixed effects of the stimuli, errors cluster by (person, stimulus) instead."""
        samples = self.samples
        if self._films is None or "stimuli" not in samples.units:
            return samples
        units = {name: unit for name, unit in samples.units.items() if name != "stimuli"}
        if samples.subject.any():
            cells = np.c_[samples.subject, samples.units["stimuli"]]
            units["tastes"] = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        return samples._replace(units=units)

    def _test(self, adjusted: bool) -> tuple[ScoreTest, float]:
        """The score test, and what its scores would sum to at a partial correlation of 1."""
        samples = self._tested_samples
        table = np.c_[self.observed, self.outputs, self.covariates * adjusted]
        table = _demeaned(table, samples.subject)
        if adjusted and (films := self._films) is not None:
            for _ in range(_SWEEPS):
                table = _demeaned(_demeaned(table, films), samples.subject)
        pair, x = table[:, :2], table[:, 2:]
        x = x[:, _weights(x, pair[:, 0]) > 0]
        residuals = pair - x @ np.linalg.lstsq(x, pair, 1e-6)[0]
        perfect = float(np.linalg.norm(residuals, axis=0).prod())
        return _CentredTest(residuals.prod(-1), samples), perfect

    def against_chance(self) -> dict[str, float]:
        """Tests for no correlation in these people. `p_value` also adjusts for the covariates."""
        chance = self._test(adjusted=False)[0].p_within_study
        beyond = 1.0 if self._trained_on else self._test(adjusted=True)[0].p_within_study
        return {"chance_p_value": chance, "p_value": max(chance, beyond)}

    @property
    def _trained_on(self) -> bool:
        return bool(np.mean(self.label_sums.sums["trial"][:, 0] > 0) > 0.5)

    @functools.cached_property
    def without_eeg(self) -> np.ndarray:
        return self._or_constant(self._stacked(self.covariates))

    def _or_constant(self, centred: np.ndarray) -> np.ndarray:
        """Falls back on a constant, which scores 0, if the correlation is not positive."""
        return centred * (self._scores(centred)["correlation"] > 0)

    def added(self) -> dict[str, Any]:
        """The baseline's scores, the gain in correlation from stacking the EEG, and its test."""
        scores = self._scores(self.without_eeg)
        summary: dict[str, Any] = {f"{name}_without_eeg": score for name, score in scores.items()}
        summary["without_eeg"] = r = summary.pop("correlation_without_eeg")
        reasons = {"trial": self._trained_on, "cues": r >= _NEARLY_ALL}
        reasons["few"] = len(self.observed) < _FEWEST_TRIALS or np.isnan(r)
        if reason := next((name for name, holds in reasons.items() if holds), None):
            return summary | {"added_unknown": reason}
        centred = self._or_constant(self._stacked(np.c_[self.covariates, self.outputs]))
        summary |= {f"{name}_with_eeg": score for name, score in self._scores(centred).items()}
        summary["with_eeg"] = summary.pop("correlation_with_eeg")
        added, (test, perfect) = summary["with_eeg"] - r, self._test(adjusted=True)
        margin = self.samples.margin(self._influence(centred) - self._influence(self.without_eeg))
        partial = min(test.upper_bound / perfect, 1) if perfect > 1e-12 else 0
        highest = (np.hypot(r, np.sqrt(1 - r**2) * partial) - r) * (test.p_value > 0.05)
        bounds = [max(added - margin, -1 - r), min(max(added + margin, highest), 1 - r)]
        return summary | {"added": added, "added_interval": bounds, "added_p_value": test.p_value}

    def in_halves(self) -> Assessment:
        """The run with a median split per person, for the checks that need classes."""
        designs = list(map(_halved, self.designs))
        high = scipy.special.ndtr(self.outputs / (self.outputs.std() + 1e-12))
        probs = pd.DataFrame(np.c_[1 - high, high], self.rows.index)
        label_sums = baseline.label_sums_of(designs, self.in_time_order)
        return Assessment(designs, label_sums, probs, self.protocol, self.in_time_order)
