"""The no-EEG baseline, which predicts the label from person, stimulus, recording and position.

Each covariate is a smoothed target encoding of exactly the labels that the learner had in that
fold. A multinomial logistic regression with one weight per covariate stacks them:

    P(class) = softmax(log prior + Σ weight × log(share of the class among like trials / prior)).
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from eegjax.verdict.covariates import Circumstances, CohortSums, LabelTransform
from eegjax.verdict.designs import Design, shares_of

_PSEUDO_COUNT = 1.0  # spread as the prior, to smooth the shares of small groups
_PENALTY = 0.5  # on the squared weights
_PARTS = 5


class LabelSums(NamedTuple):
    """A row for each test trial with a label, in the order of the designs and of their trials."""

    sums: dict[str, np.ndarray]  # by covariate, [row, class]: the labels of like trials
    by_others: dict[str, np.ndarray]  # the same for order and stimulus, of other people alone
    row: np.ndarray  # among all the designs' trials
    fold: np.ndarray
    prior: np.ndarray  # [class]

    def log_ratios(self, without: Sequence[str] = ()) -> np.ndarray:
        """[row, class, covariate]: log(smoothed share of the class / prior)."""
        sums = np.stack([summed for name, summed in self.sums.items() if name not in without], -1)
        prior = self.prior[None, :, None]
        shares = (sums + _PSEUDO_COUNT * prior) / (sums.sum(1, keepdims=True) + _PSEUDO_COUNT)
        return np.log(shares / prior)

    def select(self, rows: np.ndarray) -> "LabelSums":
        sums, by_others = ({n: array[rows] for n, array in part.items()} for part in self[:2])  # type: ignore[union-attr]
        return LabelSums(sums, by_others, self.row[rows], self.fold[rows], self.prior)


def _prior(counts: np.ndarray) -> np.ndarray:
    """[class] shares from `counts`, shrunk toward uniform by a James-Stein factor.

    All folds share this prior, because a fold's own is anticorrelated with its test labels.
    """
    even = np.full(len(counts), 1 / len(counts))
    shares = (counts + 0.5) / (counts + 0.5).sum()
    chi_square = counts.sum() * np.sum((shares - even) ** 2 / even)
    return even + (shares - even) * max(1 - 2 * (len(counts) - 1) / max(chi_square, 1e-9), 0)


def _of_design(
    design: Design, in_time_order: bool, transform: LabelTransform, cohort: CohortSums | None
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each covariate's [trial, class] sums, and the fold that tests each trial, or -1."""
    assert design.training_labels
    labels, _, cohort_labels = design.training_labels
    circumstances, count = Circumstances(design.trials, in_time_order), len(design.trials.name)
    columns = transform(labels[0], circumstances.subject).shape[1]
    sums = {name: np.zeros((count, columns)) for name in (*circumstances.covariates, "trial")}
    fold = np.full(count, -1)
    of_cohort = cohort.for_trials(circumstances, cohort_labels) if cohort else itertools.repeat({})
    for number, ((_, test), others) in enumerate(zip(design.folds, of_cohort, strict=False)):
        if len(test := test[fold[test] < 0]):
            labelled, fold[test] = labels[number].sum(-1) > 0, number
            values = transform(labels[number], circumstances.subject)
            sums["trial"][test] = values[test]  # where its own windows were trained on
            for name, covariate in circumstances.covariates.items():
                sums[name][test] = covariate(values, labelled, test)
            for name, summed in others.items():
                sums[name][test] += summed[test]
    return sums, fold


def label_sums_of(
    designs: Sequence[Design],
    in_time_order: bool,
    transform: LabelTransform = lambda labels, _: labels,
) -> LabelSums:
    """Sums, for each test trial and covariate, the training labels that the designs record."""
    parts, cohort = [], None
    for design in designs:
        assert design.training_labels
        if not len((trials := design.training_labels.cohort).name):
            cohort = None
        elif not cohort or cohort.cohort is not trials:
            cohort = CohortSums(trials, in_time_order, transform)
        parts.append(_of_design(design, in_time_order, transform, cohort))
    fold = np.concatenate([test_fold for _, test_fold in parts])
    labelled = np.concatenate([shares_of(design.trials.candidates).any(-1) for design in designs])
    row = np.flatnonzero((fold >= 0) & labelled)
    sums = {name: np.concatenate([part[name] for part, _ in parts])[row] for name in parts[0][0]}
    others = {name: sums[name] - sums[f"own {name}"] for name in ("order", "stimulus")}
    counts = sum(
        design.training_labels.labels.max(0).sum(0) for design in designs if design.training_labels
    )
    return LabelSums(sums, others, row, fold[row], _prior(np.asarray(counts, float)))


def weights_for(covariates: np.ndarray, prior: np.ndarray, label: np.ndarray) -> np.ndarray:
    """The [covariate] weights of [row, class, covariate] inputs, by L2-penalised likelihood.

    Weights are non-negative, since stratified folds would reward predicting the opposite class.
    """
    one_hot, weights = np.eye(len(prior))[label], np.zeros(covariates.shape[-1])
    if not (used := np.ptp(covariates, axis=1).any(0)).any():
        return weights
    flat = covariates[..., used].reshape(one_hot.size, -1)

    def loss(free_weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = np.log(prior) + (flat @ free_weights).reshape(one_hot.shape)
        logits -= logits.max(-1, keepdims=True)
        log_probs = logits - np.log(np.exp(logits).sum(-1, keepdims=True))
        gradient = (np.exp(log_probs) - one_hot).ravel() @ flat + 2 * _PENALTY * free_weights
        return _PENALTY * free_weights @ free_weights - np.sum(log_probs * one_hot), gradient

    bounds, options = [(0, None)] * used.sum(), {"ftol": 1e-6}
    optimum = scipy.optimize.minimize(
        loss, weights[used], jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    weights[used] = optimum.x
    return weights


def cross_fitting_parts(fold: np.ndarray) -> list[np.ndarray]:
    """Row masks for cross-fitting the weights: groups of folds, or of rows if there is one fold."""
    part = (fold if len(np.unique(fold % _PARTS)) > 1 else np.arange(len(fold))) % _PARTS
    return [part == number for number in np.unique(part)]


def held_out_logits(
    covariates: np.ndarray, prior: np.ndarray, label: np.ndarray, fold: np.ndarray
) -> np.ndarray:
    """[row, class]: cross-fitted logits, whose weights come from other folds' rows."""
    logits = np.zeros(covariates.shape[:2])
    for rows in cross_fitting_parts(fold):
        weights = weights_for(covariates[~rows], prior, label[~rows])
        logits[rows] = np.log(prior) + covariates[rows] @ weights
    return logits


def likeliest(logits: np.ndarray) -> np.ndarray:
    """[row, class]: a mask of the classes that lead, or tie for the lead."""
    return logits >= logits.max(-1, keepdims=True) - 1e-6


def hits(logits: np.ndarray, label: np.ndarray) -> np.ndarray:
    """[row]: 1 where the likeliest class is right. Classes that tie share it."""
    best = likeliest(logits)
    return best[np.arange(len(label)), label] / best.sum(-1)
