"""Tests whether measures of the eyes or muscles predict the label, and what a model owes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegjax.features.checking import artefacts
from eegjax.features.windows import Windows
from eegjax.verdict import baseline
from eegjax.verdict.assessment import ALPHA, FEWEST_TRIALS
from eegjax.verdict.class_assessment import ClassAssessment, logits_of
from eegjax.verdict.conditional.score_test import Conditioned, ScoreTest
from eegjax.verdict.designs import Design, shares_of

_PENALTY = 3.0
_OWN_WEIGHT = 4  # one of the subject's own trials counts as so many of other people's
_MOST_DEVIATIONS = 3
_FLAG_ALPHA, _LEAST_GAIN = 0.02, 0.03


def standardised(measures: np.ndarray, trials: Windows, session: np.ndarray) -> np.ndarray:
    """[trial, measure] z-scores, centred per session if most sessions hold several classes."""
    table = pd.DataFrame(measures)
    classes = (
        pd.DataFrame(trials.candidates & trials.labelled[:, None])
        .groupby(session)
        .any()
        .sum(axis=1)
    )
    if (classes > 1).mean() >= 0.5:
        table -= table.groupby(session).transform("mean")
    scaled = (table - table.mean()) / (table.std() + 1e-9)
    return scaled.fillna(0).to_numpy().clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)


def predicted(x: np.ndarray, designs: Sequence[Design], trials: Windows) -> np.ndarray:
    """[trial, class]: a ridge regression of the labels on `x`, without each trial's own fold.

    Artefacts look alike in everyone, so other people's trials of other stimuli help.
    """
    shares, outputs, first = shares_of(trials.candidates), np.zeros(trials.candidates.shape), 0
    labelled, width = shares.sum(-1) > 0, x.shape[1]
    # [trial, measure, measure + class]: each trial's part of the normal equations
    terms = (
        x[:, :, None]
        * np.c_[x, shares - shares[labelled].mean(0)][:, None]
        * labelled[:, None, None]
    )
    stimulus = np.where(trials.stimulus == "", 0, 1 + trials.numbered("stimulus"))
    by_stimulus = np.zeros((stimulus.max() + 1, *terms.shape[1:]))
    np.add.at(by_stimulus, stimulus, terms)
    for design in designs:
        rows, others = first + np.arange(len(design.trials.name)), by_stimulus.copy()
        np.subtract.at(others, stimulus[rows], terms[rows])
        everyone = others.sum(0)
        for train, test in design.folds:
            unseen = others[np.setdiff1d(stimulus[rows[test]], 0)].sum(0)
            sums = terms[rows[np.setdiff1d(train, test)]].sum(0) + (everyone - unseen) / _OWN_WEIGHT
            slopes = np.linalg.solve(sums[:, :width] + _PENALTY * np.eye(width), sums[:, width:])
            outputs[rows[test]] = x[rows[test]] @ slopes
        first += len(rows)
    return outputs


def without(x: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """[row, class] `outputs` with the measures `x` regressed out. Their mean is kept."""
    x = x - x.mean(0)
    return outputs - x @ np.linalg.lstsq(x, outputs - outputs.mean(0))[0]


def _test(conditioned: Conditioned, outputs: np.ndarray) -> ScoreTest:
    return conditioned.test_of(conditioned.residuals(outputs))


def _p_value(assessment: ClassAssessment, x: np.ndarray, outputs: np.ndarray) -> float:
    """Score tests of the held-out `outputs` and of each measure in `x`, Bonferroni-corrected.

    The null is that artefacts follow the label only through person, recording and drift. The
    stimulus is not held fixed, since artefacts that a film causes do count.
    """
    conditioned = assessment.conditioned_on(
        ["person", "session", "recording"], assessment.covariates_predict
    )
    if not conditioned.testable:
        return 1.0
    count = len(assessment.classes)
    classes = np.eye(count)[count == 2 :]  # of two, each is the other's mirror image
    contrasts = [np.outer(measure, c) for measure in x.T if measure.any() for c in classes]
    direct = [_test(conditioned, contrast).p_two_sided for contrast in contrasts]
    joint = _test(conditioned, outputs).p_within_study
    return min(2 * joint, 2 * max(len(direct), 1) * min(direct, default=1), 1)


def is_possible(assessment: ClassAssessment) -> bool:
    measured = assessment.circumstances.trials.artefacts is not None
    return measured and len(assessment.label) >= FEWEST_TRIALS


def check(assessment: ClassAssessment, kind: str) -> dict[str, Any] | None:
    """How well eye or muscle measures alone predict the label. None if they are missing."""
    trials, rows = assessment.circumstances.trials, assessment.label_sums.row
    if trials.artefacts is None or not is_possible(assessment):
        return None
    measures, prior = artefacts.of_kind(trials.artefacts, kind), assessment.label_sums.prior
    if not np.isfinite(measures[rows]).any():
        return None
    x = standardised(measures, trials, assessment.circumstances.session)
    outputs = predicted(x, assessment.designs, trials)[rows]
    p_value = _p_value(assessment, x[rows], outputs)
    # Against each class's share, or a rare class would hide any effect.
    right = baseline.hits(outputs / prior, assessment.label)
    balanced = pd.Series(right).groupby(assessment.label).mean()
    residuals, plain = without(x[rows], assessment.probs), assessment.conditioned_on([])
    logits = assessment.standardised(logits_of(residuals.clip(0)))
    return {
        "accuracy": assessment.accuracy(outputs + prior),
        "p_value": p_value,
        "without": assessment.accuracy(residuals),
        "survives": plain.testable and _test(plain, logits).p_within_study <= ALPHA,
        "flagged": p_value <= _FLAG_ALPHA
        and bool(balanced.mean() >= 1 / len(balanced) + _LEAST_GAIN),
        "from_own_channels": bool(np.isfinite(measures[:, artefacts.AUXILIARY_MEASURES]).any()),
    }
