"""The verdict's scores for classes: accuracy per trial, and permutation tests against chance."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from eegjax.verdict import baseline, significance
from eegjax.verdict.assessment import KEYS, Assessment, Stacked, index_of
from eegjax.verdict.conditional.score_test import ConditionalTest
from eegjax.verdict.samples import VARIANCE_FACTOR

STATED_GAIN = 0.05  # the gain for which the needed size of study is given
_FOR_POWER = 1.645 + 0.842  # standard errors, for 80% power at the 5% level
_WEIGHT_GRID = np.r_[0, np.geomspace(0.01, 30, 60)]
_LEAST_PROBABILITY = 0.01
# The log-likelihood gain over the prior, in nats, above which the covariates count as predictive.
_LEAST_SKILL = 2


def logits_of(probs: np.ndarray) -> np.ndarray:
    """[row, class] logits with a mean of 0. A floor keeps overconfident rows from ruling a sum."""
    logs = np.log(probs + _LEAST_PROBABILITY)
    return logs - logs.mean(-1, keepdims=True)


def _counts(predictions: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    """For each trial with a single label, how many of its windows went to each class."""
    table = predictions.loc[predictions["label"].isin(classes), [*KEYS, "label", "predicted"]]
    counts = table.value_counts().unstack(fill_value=0)
    return counts.reindex(columns=classes, fill_value=0).sort_index()


def _by_trial(counts: pd.DataFrame) -> significance.TrialPredictions:
    trials = counts.index.to_frame(index=False)
    return significance.TrialPredictions(
        counts.to_numpy(),
        counts.columns.get_indexer(trials["label"]),
        *(trials.groupby(KEYS[:depth]).ngroup().to_numpy() for depth in (1, 2)),
    )


def without_a_design(
    predictions: pd.DataFrame, scores: pd.DataFrame, classes: Sequence[str], protocol: str
) -> dict[str, Any]:
    """The permutation test and the intervals that take trials for independent."""
    by_trial = _by_trial(_counts(predictions, classes))
    p_value = significance.p_value(by_trial, protocol)
    trials = len(by_trial.label) / VARIANCE_FACTOR
    return {
        "p_value": p_value,
        "shuffled_p_value": p_value,
        "shuffled": "trials",
        "accuracy_interval": list(significance.interval(scores["accuracy"], trials)),
        "trial_accuracy_interval": list(significance.interval(scores["trial_accuracy"], trials)),
    }


@dataclasses.dataclass(frozen=True)
class ClassAssessment(Assessment):
    classes: Sequence[str]

    lowest_score = 0.0

    @functools.cached_property
    def _all_probs(self) -> np.ndarray:
        by_trial = self.predictions.groupby(KEYS)[[f"p_{name}" for name in self.classes]].mean()
        return by_trial.reindex(index_of(self.circumstances.trials)).to_numpy(float)

    @functools.cached_property
    def all_label_sums(self) -> baseline.LabelSums:
        """Also of the trials with an ambiguous label, or without a prediction."""
        return baseline.label_sums_of(self.designs, self.in_time_order)

    @functools.cached_property
    def label_sums(self) -> baseline.LabelSums:
        rows = self.all_label_sums.row
        single = self.circumstances.trials.candidates[rows].sum(-1) == 1
        return self.all_label_sums.select(single & np.isfinite(self._all_probs[rows, 0]))

    @property
    def probs(self) -> np.ndarray:
        return self._all_probs[self.label_sums.row]

    @functools.cached_property
    def observed(self) -> np.ndarray:
        return np.eye(len(self.classes))[self.label]

    @functools.cached_property
    def outputs(self) -> np.ndarray:
        return logits_of(self.probs)

    @property
    def neighbours(self) -> np.ndarray:
        counts = self.label_sums.sums["neighbours"]
        return counts - counts.sum(-1, keepdims=True) * self.observed.mean(0, keepdims=True)

    def accuracy(self, logits: np.ndarray) -> float:
        return round(float(self.samples.weights @ baseline.hits(logits, self.label)), 12)

    def stacked(self, with_eeg: bool) -> Stacked:
        covariates, prior = self.label_sums.log_ratios(), self.label_sums.prior
        if with_eeg:
            covariates = np.dstack([covariates, self.standardised_outputs])
        logits = baseline.held_out_logits(covariates, prior, self.label, self.label_sums.fold)
        return Stacked(self.accuracy(logits), baseline.hits(logits, self.label), {})

    @functools.cached_property
    def _fitted_logits(self) -> np.ndarray:
        """[row, class]: the baseline's, with weights fitted to all rows."""
        covariates, prior = self.label_sums.log_ratios(), self.label_sums.prior
        return np.log(prior) + covariates @ baseline.weights_for(covariates, prior, self.label)

    def largest_gain(self, test: ConditionalTest, without_eeg: float) -> tuple[float, float | None]:
        """Takes the residual outputs for one more covariate of the baseline's regression."""
        logits, score_test = self._fitted_logits, test.tests[0]
        probs = scipy.special.softmax(logits, -1)
        centred = test.outputs - np.sum(probs * test.outputs, -1, keepdims=True)
        if (information := np.sum(probs * centred**2)) < 1e-6:
            return 0.0, None
        gains = expected_gains(logits, centred, self.samples.weights)
        ruled_out = float(np.interp(score_test.upper_bound / information, _WEIGHT_GRID, gains))
        needed = np.interp(STATED_GAIN, gains, _WEIGHT_GRID) * information
        error = max(spread.error for spread in score_test.standard_errors)
        data_needed = float((_FOR_POWER * error / needed) ** 2)
        return ruled_out, data_needed if gains[-1] > STATED_GAIN else None

    @functools.cached_property
    def covariates_predict(self) -> bool:
        """Whether the training labels give away anything, apart from an order that fixes them."""
        by_order = ("order", "own order") * ("order" in self.factors.determining)
        covariates, prior = self.label_sums.log_ratios(without=by_order), self.label_sums.prior
        logits = np.log(prior) + covariates @ baseline.weights_for(covariates, prior, self.label)
        log_ratios = scipy.special.log_softmax(logits, -1) - np.log(prior)[None]
        return bool(np.sum(log_ratios * self.observed) > _LEAST_SKILL)

    def against_chance(self, predictions: pd.DataFrame, scores: pd.DataFrame) -> dict[str, Any]:
        """Permutes trials, and each kind of cluster. The largest p-value is reported."""
        counts = _counts(predictions, self.classes)
        by_unit = {"trials": significance.p_value(_by_trial(counts), self.protocol)}
        keys = index_of(self.circumstances.trials)[self.label_sums.row]
        by_trial = _by_trial(counts.iloc[counts.index.droplevel("label").get_indexer(keys)])
        for name, unit in self.samples.units.items():
            by_unit[name] = significance.p_value_of_units(by_trial, unit)
        shuffled = max(reversed(by_unit), key=by_unit.__getitem__)
        beyond = self.p_beyond_recognition() if self.covariates_predict else 0.0
        hits = {
            "accuracy": np.sum(by_trial.counts * self.observed, -1) / by_trial.counts.sum(-1),
            "trial_accuracy": baseline.hits(self.probs, self.label),
        }
        return {
            "p_value": max(by_unit[shuffled], beyond),
            "shuffled_p_value": by_unit[shuffled],
            "shuffled": shuffled,
            **{
                f"{name}_interval": significance.interval_over(
                    right, scores[name].mean(), self.samples
                )
                for name, right in hits.items()
            },
        }


def expected_gains(logits: np.ndarray, outputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The expected gain in accuracy over `logits`, if `outputs` had each weight of the grid."""
    chosen, gains = baseline.likeliest(logits), []
    for weight in _WEIGHT_GRID:
        probs = scipy.special.softmax(logits + weight * outputs, -1)
        gains.append(weights @ (probs.max(-1) - (probs * chosen).sum(-1) / chosen.sum(-1)))
    return np.maximum.accumulate(gains)
