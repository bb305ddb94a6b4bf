"""A run's held-out outputs beside the no-EEG baseline. Subclasses say what a score is."""

import abc
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from eegjax.features.windows import Windows, concatenate
from eegjax.verdict import baseline
from eegjax.verdict.conditional.factors import NAMES, Factors
from eegjax.verdict.conditional.fixed_effects import FixedEffects
from eegjax.verdict.conditional.score_test import ConditionalTest, Conditioned
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.samples import Samples, group_means, pairs_of

KEYS = ["subject", "session", "trial"]
ALPHA = 0.05
FEWEST_TRIALS = 8
_NEARLY_ALL = 0.98
_FEWEST_IN_A_FOLD = 5


def index_of(trials: Windows) -> pd.MultiIndex:
    """The (subject, session, trial) key of each trial."""
    return pd.MultiIndex.from_arrays([trials.subject, trials.session, trials.name], names=KEYS)


class Stacked(NamedTuple):
    """How well the baseline's regression does, with or without the outputs among its inputs."""

    score: float  # the accuracy or the correlation, as a mean over subjects
    influence: np.ndarray  # [row]: values whose weighted mean is the score
    other_scores: dict[str, float]


@dataclasses.dataclass(frozen=True)
class Assessment(abc.ABC):
    """The verdict on any kind of target. A row is a trial with one label and a prediction."""

    designs: Sequence[Design]  # with their training labels
    predictions: pd.DataFrame  # as in predictions.csv, of one seed
    protocol: str
    in_time_order: bool

    lowest_score: ClassVar[float]

    @property
    @abc.abstractmethod
    def label_sums(self) -> baseline.LabelSums:
        """The baseline's inputs, which also say which trials are the rows."""

    @property
    @abc.abstractmethod
    def observed(self) -> np.ndarray:
        """[row, column]: the labels as numbers."""

    @property
    @abc.abstractmethod
    def outputs(self) -> np.ndarray:
        """[row, column]: the model's outputs, in the columns of `observed`."""

    @property
    @abc.abstractmethod
    def neighbours(self) -> np.ndarray:
        """[row, column]: the centred sum of the nearest training labels on either side in time."""

    @abc.abstractmethod
    def stacked(self, with_eeg: bool) -> Stacked:
        """Scores the baseline alone, or with `standardised_outputs` as one more covariate."""

    @abc.abstractmethod
    def largest_gain(self, test: ConditionalTest, without_eeg: float) -> tuple[float, float | None]:
        """The gain at the test's upper confidence bound, and the summary's `data_needed`."""

    @abc.abstractmethod
    def against_chance(self, predictions: pd.DataFrame, scores: pd.DataFrame) -> dict[str, Any]:
        """The summary's `p_value` and intervals, from all seeds and each subject's scores."""

    @functools.cached_property
    def circumstances(self) -> Circumstances:
        trials = concatenate([design.trials for design in self.designs])
        return Circumstances(trials, self.in_time_order)

    @functools.cached_property
    def label(self) -> np.ndarray:
        """[row]: its class, or for a rating its side of the person's median."""
        return self.circumstances.trials.candidates[self.label_sums.row].argmax(-1)

    @functools.cached_property
    def samples(self) -> Samples:
        return Samples.of(self.circumstances, self.label_sums.row, self.label, self.protocol)

    @functools.cached_property
    def factors(self) -> Factors:
        row, fold = self.label_sums.row, self.label_sums.fold
        return Factors(self.circumstances, row, fold, self.observed, self.neighbours, self.protocol)

    @functools.cached_property
    def test(self) -> ConditionalTest:
        return ConditionalTest.of(self.outputs, self.factors, self.samples)

    def standardised(self, outputs: np.ndarray) -> np.ndarray:
        """[row, column] outputs without each model's bias, and with a spread of 1.

        A bias reflects training labels and not the EEG, and a model's confidence differs between
        folds mostly by chance. Stratified folds share their labels' mean, so each is centred alone.
        """
        subject = self.samples.subject
        level = 0 * subject if self.protocol == "subject" else subject
        model = pairs_of(level, self.label_sums.fold)
        if np.median(np.bincount(model)) < _FEWEST_IN_A_FOLD:
            model = 0 * model
        elif self.protocol == "trial" and self.circumstances.trials.moment is None:
            level = model
        centred = outputs - group_means(outputs, level)
        spread = np.sqrt(group_means(centred**2, model).mean(-1, keepdims=True))
        return centred / np.where(spread > 1e-6, spread, np.inf)

    @functools.cached_property
    def standardised_outputs(self) -> np.ndarray:
        return self.standardised(self.outputs)

    def _was_trained_on(self, covariate: str) -> bool:
        """Whether, for most rows, the learner had labels of trials that are alike in this."""
        return bool(self.label_sums.sums[covariate].any(-1).mean() > 0.5)

    def conditioned_on(self, names: Sequence[str], with_trends: bool = False) -> Conditioned:
        """The labels given only some factors. One that fixes them stays free if it is held out."""
        factors = dataclasses.replace(self.factors, ignored={*NAMES} - {*names})
        effects = factors.intercepts() + [factors.trends()] * with_trends
        return Conditioned(factors, FixedEffects(effects), self.samples)

    def p_beyond_recognition(self) -> float:
        """Null: the EEG only recognises a trial, person, stimulus or time that it was trained on.

        Order shows in the EEG only through what people share, like fatigue, so an order that fixes
        the label is left to `confounds.py`.
        """
        if self._was_trained_on("trial"):
            return 1.0
        determining = self.factors.determining
        ignored = {
            name
            for name in {"stimulus", "order", *determining} - {"run"}
            if not self._was_trained_on(name)
        } | ({"order"} & {*determining})
        if not ignored & {*self.factors.fixed}:
            return self.test.p_within_study
        factors = dataclasses.replace(self.factors, ignored=ignored)
        test = ConditionalTest.of(self.outputs, factors, self.samples)
        return 1.0 if factors.fixed_by else test.p_within_study

    def _why_unknown(self, without_eeg: float) -> str | None:
        """The summary's `added_unknown`: why this design cannot tell what the EEG adds."""
        if self._was_trained_on("trial"):
            return "trial"
        if len(self.label) < FEWEST_TRIALS or np.isnan(without_eeg):
            return "few"
        if not np.ptp(self.observed, axis=0).any():
            return "one label"
        if name := self.factors.fixed_by:
            group = self.factors.groups[name]
            shown_once = name == "stimulus" and len({*group}) > _NEARLY_ALL * len(group)
            return "shown once" if shown_once else name
        if without_eeg >= _NEARLY_ALL:
            return "cues"
        return None if self.test.tests else "few left"

    def added(self) -> dict[str, Any]:
        """The baseline's score, the gain from stacking the EEG, and the conditional test."""
        alone = self.stacked(with_eeg=False)
        summary: dict[str, Any] = {"without_eeg": alone.score}
        summary |= {f"{name}_without_eeg": score for name, score in alone.other_scores.items()}
        summary["added_unknown"] = self._why_unknown(alone.score)
        if summary["added_unknown"]:
            return summary
        joint, test = self.stacked(with_eeg=True), self.test
        added = round(joint.score - alone.score, 12)
        margin = max(self.samples.margin(joint.influence - alone.influence), 1 / len(self.label))
        largest_gain, data_needed = self.largest_gain(test, alone.score)
        low, high = added - margin, added + margin
        if (
            test.p_value > ALPHA
        ):  # a gain may come from knowing the factors better than the baseline
            low, high = min(low, 0), max(high, largest_gain)
        fixed = (
            {*self.factors.fixed} | {"position"}
            if self.circumstances.position.any()
            else {*self.factors.fixed}
        )
        return summary | {
            **{f"{name}_with_eeg": score for name, score in joint.other_scores.items()},
            "with_eeg": joint.score,
            "added": added,
            "added_interval": [
                max(low, self.lowest_score - alone.score),
                min(high, 1 - alone.score),
            ],
            "added_p_value": test.p_value,
            "held_fixed": [name for name in ("person", "stimulus", "position") if name in fixed],
            "held_out": list(self.factors.sampled),
            "shared_drift": len(test.tests) > 1,
            "data_needed": data_needed,
        }
