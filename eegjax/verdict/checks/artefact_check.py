"""Predicts the label from measures of the eyes or muscles, and regresses them out of outputs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegjax.features.windows import Windows
from eegjax.verdict.designs import Design, shares_of

_PENALTY = 3.0
_OWN_WEIGHT = 4  # one of the subject's own trials counts as so many of other people's
_MOST_DEVIATIONS = 3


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
