"""The verdict's scores for ratings: the correlation within person.

For the baseline, each covariate of `covariates.py` gives the mean of the like trials' ratings,
centred per rater, and a non-negative ridge regression stacks them.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from eegjax.config import DataSettings
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings
from eegjax.evaluation.protocols import rated
from eegjax.evaluation.scores import rating_metrics
from eegjax.features.windows import Windows
from eegjax.verdict import baseline
from eegjax.verdict.assessment import KEYS, Assessment, Stacked, index_of
from eegjax.verdict.class_assessment import ClassAssessment
from eegjax.verdict.conditional.score_test import ConditionalTest
from eegjax.verdict.designs import Design, TrainingLabels
from eegjax.verdict.samples import group_means

_PSEUDO_COUNT = 1.0  # at the rater's mean, to shrink the means of small groups
_PENALTY = 2.0  # on the squared weights, times the variance of the ratings


def _rating_columns(shares: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """[trial, 3]: 1 if rated, the rating's place on the scale, and that minus its rater's mean."""
    weight, place = shares.sum(-1), shares[:, 1]
    rater_mean = np.bincount(subject, place) / np.bincount(subject, weight).clip(1e-9)
    return np.c_[weight, place, place - weight * rater_mean[subject]]


def _halved(designs: Sequence[Design]) -> Iterator[Design]:
    """The designs with their training ratings split at each person's median."""
    done: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # so that shared labels stay shared

    def halves(shares: np.ndarray, trials: Windows) -> np.ndarray:
        if id(shares) not in done:
            labelled = shares.sum(-1) > 0
            high = rated.is_high(np.where(labelled, shares[:, 1], np.nan), trials.subject)
            done[id(shares)] = shares, (np.c_[~high, high] * labelled[:, None]).astype(np.float32)
        return done[id(shares)][1]

    for design in designs:
        assert design.training_labels
        labels, cohort, cohort_labels = design.training_labels
        halved = TrainingLabels(
            np.stack([halves(shares, design.trials) for shares in labels]),
            cohort,
            [halves(shares, cohort) for shares in cohort_labels],
        )
        yield design._replace(training_labels=halved)


def _demeaned(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    return values - group_means(values.reshape(len(values), -1), person).reshape(values.shape)


def _weights(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Non-negative ridge weights, since stratified folds would reward predicting the opposite."""
    ridge = np.sqrt(_PENALTY * np.mean(y**2) + 1e-12) * np.eye(x.shape[1])
    return scipy.optimize.nnls(np.r_[x, ridge], np.r_[y, np.zeros(x.shape[1])])[0]


@dataclasses.dataclass(frozen=True)
class RatingAssessment(Assessment):
    scale: Scale
    data: DataSettings

    lowest_score = -1.0

    @functools.cached_property
    def _by_trial(self) -> pd.DataFrame:
        return self.predictions.groupby(KEYS)[["rating", "reach", "predicted", "usual"]].mean()

    @functools.cached_property
    def label_sums(self) -> baseline.LabelSums:
        label_sums = baseline.label_sums_of(self.designs, self.in_time_order, _rating_columns)
        keys = index_of(self.circumstances.trials)[label_sums.row]
        return label_sums.select(keys.isin(self._by_trial.index))

    @functools.cached_property
    def rows(self) -> pd.DataFrame:
        return self._by_trial.reindex(index_of(self.circumstances.trials)[self.label_sums.row])

    @functools.cached_property
    def places(self) -> np.ndarray:
        """[row]: the rating's place on the scale."""
        return self.scale.place(self.rows["rating"].to_numpy())

    @property
    def observed(self) -> np.ndarray:
        return self.places[:, None]

    @functools.cached_property
    def outputs(self) -> np.ndarray:
        """What the EEG moved each prediction by, if the model says what it would give without."""
        moved = self.rows["predicted"] - self.rows["usual"].fillna(self.scale.low)
        return moved.to_numpy()[:, None] / (self.scale.high - self.scale.low)

    @property
    def neighbours(self) -> np.ndarray:
        count, total, _ = self.label_sums.sums["neighbours"].T
        subject = self.samples.subject
        return total[:, None] - count[:, None] * group_means(self.observed, subject)

    @functools.cached_property
    def covariates(self) -> np.ndarray:
        sums = np.stack(list(self.label_sums.sums.values()), -1)
        # Decaying covariates also enter as sums, since their means would not decay in a long gap.
        decaying = sums[..., [name.startswith(("drift", "edges")) for name in self.label_sums.sums]]
        means = sums[:, 2] / (sums[:, 0] + _PSEUDO_COUNT)
        return np.c_[means, decaying[:, 2] / decaying[:, 0].mean(0).clip(1)]

    def _stacked(self, covariates: np.ndarray) -> np.ndarray:
        """[row]: the predicted distance from the rater's mean, with cross-fitted weights."""
        stacked, subject = np.zeros(len(covariates)), self.samples.subject
        for rows in baseline.cross_fitting_parts(self.label_sums.fold):
            x, y = (_demeaned(a[~rows], subject[~rows]) for a in (covariates, self.places))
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
        residuals = self.places - places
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
            correlation = rating_metrics.scores(self.places[rows], centred[rows])["correlation"]
            by_subject.append(scores | {"correlation": correlation})
        return pd.DataFrame(by_subject).mean().to_dict()

    def _influence(self, predicted: np.ndarray) -> np.ndarray:
        """[row]: the influence function of each person's correlation, plus that correlation."""
        subject = self.samples.subject
        z = _demeaned(np.c_[self.places, predicted], subject)
        spread = np.sqrt(group_means(z**2, subject))
        z /= np.where(spread > 1e-9, spread, np.inf)
        r = group_means(z.prod(-1, keepdims=True), subject)[:, 0]
        return z.prod(-1) + r * (1 - (z**2).mean(-1))

    def _centred(self, with_eeg: bool) -> np.ndarray:
        """`_stacked`, or a constant, which scores 0, if its correlation is not positive."""
        outputs = self.standardised_outputs * _demeaned(self.places, self.samples.subject).std()
        centred = self._stacked(np.c_[self.covariates, outputs] if with_eeg else self.covariates)
        return centred * (self._scores(centred)["correlation"] > 0)

    def _accuracy(self, centred: np.ndarray) -> float:
        """The accuracy per trial, with the predictions cut into classes as the ratings were."""
        data = self.data.replace(threshold_margin=0)
        predicted = pd.Series(self.as_ratings(centred), self.rows.index).groupby("subject")
        cut = predicted.transform(lambda rated_by: [c[0] for c in ratings.cut([*rated_by], data)])
        labels = self.predictions.groupby(KEYS)["label_class"].first().reindex(self.rows.index)
        return (cut == labels)[labels != ""].groupby("subject").mean().mean()

    def stacked(self, with_eeg: bool) -> Stacked:
        scores = self._scores(centred := self._centred(with_eeg))
        if "label_class" in self.predictions and not with_eeg:
            scores["accuracy"] = self._accuracy(centred)
        return Stacked(scores.pop("correlation"), self._influence(centred), scores)

    def largest_gain(self, test: ConditionalTest, without_eeg: float) -> tuple[float, float | None]:
        """The gain from a covariate with the partial correlation at the upper bound."""
        perfect = np.linalg.norm(test.outputs) * np.linalg.norm(test.conditioned.labels)
        partial = min(test.tests[0].upper_bound / perfect, 1) if perfect > 1e-12 else 0
        joint = np.hypot(without_eeg, np.sqrt(1 - without_eeg**2) * partial)
        return float(joint - without_eeg), None

    def against_chance(self, predictions: pd.DataFrame, scores: pd.DataFrame) -> dict[str, Any]:
        """The conditional test with only the person held fixed. `p_value` holds the rest too."""
        given_person, chance = self.conditioned_on(["person"]), 1.0
        if given_person.testable:
            residuals = given_person.residuals(self.standardised_outputs)
            chance = given_person.test_of(residuals).p_within_study
        correlation = scores["correlation"].mean()
        margin = self.samples.margin(self._influence(self.rows["predicted"].to_numpy()))
        return {
            "chance_p_value": chance,
            # What passes with everything held fixed is no luck, though a few stimuli may hide it.
            "p_value": max(min(chance, self.test.p_value), self.p_beyond_recognition()),
            "correlation_interval": [max(correlation - margin, -1), min(correlation + margin, 1)],
        }

    def in_halves(self) -> ClassAssessment:
        """The run with a median split per person, for the checks that need classes."""
        high = scipy.special.ndtr(self.standardised_outputs[:, 0])
        probs = pd.DataFrame({"p_low": 1 - high, "p_high": high}, self.rows.index).reset_index()
        designs = list(_halved(self.designs))
        return ClassAssessment(designs, probs, self.protocol, self.in_time_order, ratings.CLASSES)
