"""Tests a run's held-out class probabilities against the no-EEG baseline and against artefacts."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegjax.features.checking import artefacts
from eegjax.features.windows import Windows, concatenate
from eegjax.verdict import baseline, gain, significance
from eegjax.verdict.checks import artefact_check
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.samples import Samples

KEYS = ["subject", "session", "trial"]
_BY_ORDER = ("order", "own order")
_BY_DESIGN = (*_BY_ORDER, "stimulus", "own stimulus", "trial")
_NEARLY_ALL = 0.98
_FEWEST_TRIALS, _FEWEST_IN_A_FOLD = 8, 5
# The log-likelihood gain over the prior, in nats, above which the covariates count as predictive.
_LEAST_SKILL = 2
_ARTEFACT_ALPHA, _LEAST_ARTEFACT_GAIN = 0.02, 0.03


def index_of(trials: Windows) -> pd.MultiIndex:
    """The (subject, session, trial) key of each trial."""
    return pd.MultiIndex.from_arrays([trials.subject, trials.session, trials.name], names=KEYS)


@dataclasses.dataclass(frozen=True)
class Assessment:
    """A run's outputs beside its designs. A row is a trial with one label and a prediction."""

    designs: Sequence[Design]  # with their training labels
    all_label_sums: baseline.LabelSums
    predicted: pd.DataFrame  # each tested trial's mean class probabilities, by `KEYS`
    protocol: str
    in_time_order: bool

    @functools.cached_property
    def circumstances(self) -> Circumstances:
        trials = concatenate([design.trials for design in self.designs])
        return Circumstances(trials, self.in_time_order)

    @functools.cached_property
    def _all_probs(self) -> np.ndarray:
        return self.predicted.reindex(index_of(self.circumstances.trials)).to_numpy(float)

    @functools.cached_property
    def label_sums(self) -> baseline.LabelSums:
        rows = self.all_label_sums.row
        single = self.circumstances.trials.candidates[rows].sum(-1) == 1
        return self.all_label_sums.select(single & np.isfinite(self._all_probs[rows, 0]))

    @functools.cached_property
    def label(self) -> np.ndarray:
        return self.circumstances.trials.candidates[self.label_sums.row].argmax(-1)

    @functools.cached_property
    def samples(self) -> Samples:
        return Samples.of(self.circumstances, self.label_sums.row, self.label, self.protocol)

    @property
    def probs(self) -> np.ndarray:
        return self._all_probs[self.label_sums.row]

    def _standardised(self, probs: np.ndarray) -> np.ndarray:
        """Standardised logits. Stratified folds share their class mix, so each is centred alone."""
        subject, fold = self.samples.subject, self.label_sums.fold
        level = 0 * subject if self.protocol == "subject" else subject
        model = np.unique(level * (fold.max() + 1) + fold, return_inverse=True)[1]
        if np.median(np.bincount(model)) < _FEWEST_IN_A_FOLD:
            return gain.standardised_logits(probs, level, 0 * level)
        return gain.standardised_logits(probs, model if self.protocol == "trial" else level, model)

    @functools.cached_property
    def outputs(self) -> np.ndarray:
        return self._standardised(self.probs)

    def _score_test(self, outputs: np.ndarray, covariates: np.ndarray) -> gain.ClassScoreTest:
        return gain.ClassScoreTest.of(
            outputs, covariates, self.label_sums.prior, self.label, self.samples
        )

    def _hits(self, covariates: np.ndarray) -> np.ndarray:
        logits = baseline.held_out_logits(
            covariates, self.label_sums.prior, self.label, self.label_sums.fold
        )
        return baseline.hits(logits, self.label)

    def _score(self, hits: np.ndarray) -> float:
        return round(float(self.samples.weights @ hits), 12)

    @functools.cached_property
    def fixed_by(self) -> str | None:
        """The covariate, if any, that determines nearly every label from the training labels."""
        label_sums, trials = self.label_sums, self.circumstances.trials
        if label_sums.sums["trial"].any(-1).mean() > 0.5:
            return "trial"
        single = trials.candidates * (trials.candidates.sum(-1, keepdims=True) == 1)
        for name in ("stimulus", "person", "session", "recording", "order"):
            group = self.circumstances.groups[name]
            counts = pd.DataFrame(single).groupby(group).transform("sum").to_numpy()[label_sums.row]
            alike, repeated = np.count_nonzero(counts, -1) == 1, counts.sum(-1) > 1
            settled = (group[label_sums.row] >= 0) & label_sums.sums[name].any(-1) & alike
            right = label_sums.sums[name].argmax(-1) == self.label
            if np.mean(settled & (repeated | right)) >= _NEARLY_ALL:
                return name
        return None

    def added(self) -> dict[str, Any]:
        """The baseline's accuracy per trial, the gain from stacking the EEG, and its score test."""
        covariates = self.label_sums.log_ratios()
        baseline_hits = self._hits(covariates)
        summary: dict[str, Any] = {"without_eeg": self._score(baseline_hits)}
        reason = self.fixed_by or ("cues" if summary["without_eeg"] >= _NEARLY_ALL else None)
        if reason := reason or ("few" if len(baseline_hits) < _FEWEST_TRIALS else None):
            return summary | {"added_unknown": reason}
        with_outputs = np.concatenate([covariates, self.outputs[..., None]], -1)
        change = self._hits(with_outputs) - baseline_hits
        test, added = self._score_test(self.outputs, covariates), self._score(change)
        margin = max(self.samples.margin(change), 1 / len(change))
        largest_gain, data_needed = test.bound_and_data_needed() or (1, None)
        upper = max(added + margin, largest_gain * (test.p_value > 0.05))
        return summary | {
            "with_eeg": summary["without_eeg"] + added,
            "added": added,
            "added_interval": [
                max(added - margin, -summary["without_eeg"]),
                min(upper, 1 - summary["without_eeg"]),
            ],
            "added_p_value": test.p_value,
            "data_needed": data_needed,
        }

    def p_beyond_covariates(self) -> float:
        """Score test of the null that the EEG only recognises trial, person, stimulus or time.

        The p-value is 0 where those do not predict the label. Order shows in the EEG only through
        what people share, like fatigue, so an order that fixes the label is left to `confounds.py`.
        """
        if self.fixed_by not in (None, "order"):
            return 1.0
        p_value, skill = self._beyond(self.label_sums.log_ratios(without=_BY_ORDER))
        p_unordered = p_value if skill > _LEAST_SKILL else 0.0
        if self.fixed_by:
            return p_unordered
        p_value, with_order = self._beyond(self.label_sums.log_ratios())
        order_helps = with_order > max(skill, 0) + _LEAST_SKILL
        return max(p_unordered, p_value) if order_helps else p_unordered

    def _beyond(self, covariates: np.ndarray) -> tuple[float, float]:
        """The score test's p-value given the covariates, and their log-likelihood gain in nats."""
        test = self._score_test(self.outputs, covariates)
        logits, rows = test.logits, np.arange(len(self.label))
        log_likelihood = logits[rows, self.label] - np.log(np.exp(logits).sum(-1))
        return test.p_within_study, np.sum(
            log_likelihood - np.log(self.label_sums.prior)[self.label]
        )

    def interval(self, hits: np.ndarray, centre: float) -> list[float]:
        """The 95% interval of the accuracy `centre`, from each row's share of `hits`."""
        return significance.interval_over(hits, centre, self.samples)

    @property
    def has_artefacts(self) -> bool:
        return self.circumstances.trials.artefacts is not None and len(self.label) >= _FEWEST_TRIALS

    def _artefact_p_value(self, x: np.ndarray, outputs: np.ndarray) -> float:
        """Score tests of the held-out `outputs` and of each measure in `x`, Bonferroni-corrected.

        The null is that artefacts follow the label only through person, recording and drift. The
        stimulus is not adjusted for, since artefacts that a film causes do count.
        """
        covariates, prior = self.label_sums.log_ratios(without=_BY_DESIGN), self.label_sums.prior
        weights = baseline.weights_for(covariates, prior, self.label)
        score_test = functools.partial(
            gain.ClassScoreTest.of,
            covariates=covariates,
            prior=prior,
            label=self.label,
            samples=self.samples,
            weights=weights,
        )
        classes = np.eye(len(prior))[len(prior) == 2 :]  # of two, each is the other's mirror image
        contrasts = [np.outer(measure, c) for measure in x.T if measure.any() for c in classes]
        direct = [score_test(contrast).p_two_sided for contrast in contrasts]
        joint = score_test(outputs).p_within_study
        return min(2 * joint, 2 * max(len(direct), 1) * min(direct, default=1), 1)

    def artefact(self, kind: str) -> dict[str, Any] | None:
        """How well eye or muscle measures alone predict the label. None if they are missing."""
        trials, rows = self.circumstances.trials, self.label_sums.row
        if trials.artefacts is None or not self.has_artefacts:
            return None
        measures = artefacts.of_kind(trials.artefacts, kind)
        if not np.isfinite(measures[rows]).any():
            return None
        x = artefact_check.standardised(measures, trials, self.circumstances.session)
        outputs = artefact_check.predicted(x, self.designs, trials)[rows]
        no_covariates = np.zeros((*outputs.shape, 1))
        p_value = self._artefact_p_value(x[rows], outputs)
        accuracy = self._score(baseline.hits(outputs + self.label_sums.prior, self.label))
        # Against each class's share, or a rare class would hide any effect.
        right = baseline.hits(outputs / self.label_sums.prior, self.label)
        balanced = pd.Series(right).groupby(self.label).mean()
        residuals = artefact_check.without(x[rows], self.probs)
        residual_test = self._score_test(self._standardised(residuals.clip(0)), no_covariates)
        return {
            "accuracy": accuracy,
            "p_value": p_value,
            "without": self._score(baseline.hits(residuals, self.label)),
            "survives": residual_test.p_within_study <= 0.05,
            "flagged": p_value <= _ARTEFACT_ALPHA
            and bool(balanced.mean() >= 1 / len(balanced) + _LEAST_ARTEFACT_GAIN),
            "from_own_channels": bool(np.isfinite(measures[:, artefacts.AUXILIARY_MEASURES]).any()),
        }
