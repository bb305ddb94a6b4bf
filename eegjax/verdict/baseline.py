"""The rival that sees no EEG: the best guess from person, stimulus, recording and position.

Each cue votes with exactly the labels that the learner had in that fold. A multinomial logistic
regression with one weight per cue mixes the votes:

    P(class) = softmax(log prior + Σ weight × log(share of the class among like trials / prior)).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from eegjax.features.windows import concatenate
from eegjax.verdict.cues import Circumstances
from eegjax.verdict.designs import Design, shares_of

_IMAGINED_LABELS = 1.0  # per vote, spread as the prior, which steady a vote of few trials
_PENALTY = 0.5  # on the squared weights
_PARTS = 5
# From a fold's [trial, class] labels and each trial's subject, to what the cues are to sum.
Voiced = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Votes(NamedTuple):
    """A row for each test trial with a label, in the order of the designs and of their trials."""

    sums: dict[str, np.ndarray]  # by cue, [row, class]: the labels of the like trials
    by_others: dict[str, np.ndarray]  # likewise, of other people's trials alone
    row: np.ndarray  # among all the designs' trials
    fold: np.ndarray
    prior: np.ndarray  # [class]

    def evidence(self, without: Sequence[str] = ()) -> np.ndarray:
        """[row, class, cue]: each cue's log odds against the prior."""
        sums = np.stack([own for name, own in self.sums.items() if name not in without], -1)
        prior = self.prior[None, :, None]
        shares = (sums + _IMAGINED_LABELS * prior) / (sums.sum(1, keepdims=True) + _IMAGINED_LABELS)
        return np.log(shares / prior)

    def select(self, rows: np.ndarray) -> "Votes":
        sums, by_others = ({n: own[rows] for n, own in part.items()} for part in self[:2])  # type: ignore[union-attr]
        return Votes(sums, by_others, self.row[rows], self.fold[rows], self.prior)


def _prior(counts: np.ndarray) -> np.ndarray:
    """The classes' shares, evened out as far as luck explains them.

    It is the same for all folds. One fold's own would point away from its test labels.
    """
    even = np.full(len(counts), 1 / len(counts))
    shares = (counts + 0.5) / (counts + 0.5).sum()
    chi_square = counts.sum() * np.sum((shares - even) ** 2 / even)
    return even + (shares - even) * max(1 - 2 * (len(counts) - 1) / max(chi_square, 1e-9), 0)


def _of_design(
    design: Design, in_time_order: bool, voiced: Voiced
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each cue's [trial, class] sums, and the fold that tests each trial, or -1."""
    assert design.lessons
    trials, (given, cohort, lent) = design.trials, design.lessons
    both = concatenate([trials, cohort]) if len(cohort.name) else trials
    known, count = Circumstances(both, in_time_order), len(trials.name)
    cues = known.cues
    columns = voiced(given[0], known.subject[:count]).shape[1]
    sums = {name: np.zeros((count, columns)) for name in (*cues, "trial")}
    fold = np.full(count, -1)
    for number, (_, test) in enumerate(design.folds):
        if len(test := test[fold[test] < 0]):
            values = np.concatenate([given[number], lent[number]])
            labelled, fold[test] = values.sum(-1) > 0, number
            values = voiced(values, known.subject)
            sums["trial"][test] = values[test]  # where its own windows were trained on
            for name, cue in cues.items():
                sums[name][test] = cue(values, labelled, test)
    return sums, fold


def votes_of(
    designs: Sequence[Design], in_time_order: bool, voiced: Voiced = lambda labels, _: labels
) -> Votes:
    """The designs must have their lessons."""
    parts = [_of_design(design, in_time_order, voiced) for design in designs]
    fold = np.concatenate([own for _, own in parts])
    labelled = np.concatenate([shares_of(own.trials.candidates).any(-1) for own in designs])
    row = np.flatnonzero((fold >= 0) & labelled)
    sums = {name: np.concatenate([own[name] for own, _ in parts])[row] for name in parts[0][0]}
    others = {name: sums[name] - sums[f"own {name}"] for name in ("order", "stimulus")}
    counts = sum(own.lessons.given.max(0).sum(0) for own in designs if own.lessons)
    return Votes(sums, others, row, fold[row], _prior(np.asarray(counts, float)))


def weights_for(evidence: np.ndarray, prior: np.ndarray, label: np.ndarray) -> np.ndarray:
    """The penalised maximum-likelihood weights of [row, class, cue] evidence.

    None is negative, since folds that are balanced by label would reward voting the other way.
    """
    truth, weights = np.eye(len(prior))[label], np.zeros(evidence.shape[-1])
    if not (used := np.ptp(evidence, axis=1).any(0)).any():
        return weights
    flat = evidence[..., used].reshape(truth.size, -1)

    def loss(own: np.ndarray) -> tuple[float, np.ndarray]:
        logits = np.log(prior) + (flat @ own).reshape(truth.shape)
        logits -= logits.max(-1, keepdims=True)
        logs = logits - np.log(np.exp(logits).sum(-1, keepdims=True))
        slope = (np.exp(logs) - truth).ravel() @ flat + 2 * _PENALTY * own
        return _PENALTY * own @ own - np.sum(logs * truth), slope

    bounds, options = [(0, None)] * used.sum(), {"ftol": 1e-6}
    found = scipy.optimize.minimize(
        loss, weights[used], jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    weights[used] = found.x
    return weights


def parts_of(fold: np.ndarray) -> list[np.ndarray]:
    """Masks of the rows whose weights come from the other rows."""
    part = (fold if len(np.unique(fold % _PARTS)) > 1 else np.arange(len(fold))) % _PARTS
    return [part == number for number in np.unique(part)]


def held_out(
    evidence: np.ndarray, prior: np.ndarray, label: np.ndarray, fold: np.ndarray
) -> np.ndarray:
    """[row, class]: logits with weights that were fitted to other folds' rows."""
    logits = np.zeros(evidence.shape[:2])
    for own in parts_of(fold):
        logits[own] = np.log(prior) + evidence[own] @ weights_for(
            evidence[~own], prior, label[~own]
        )
    return logits


def likeliest(logits: np.ndarray) -> np.ndarray:
    """[row, class]: a mask of the classes that lead, or tie for the lead."""
    return logits >= logits.max(-1, keepdims=True) - 1e-6


def hits(logits: np.ndarray, label: np.ndarray) -> np.ndarray:
    """[row]: 1 where the likeliest class is right. Classes that tie share it."""
    best = likeliest(logits)
    return best[np.arange(len(label)), label] / best.sum(-1)
