"""Whether measures of the eyes or of the muscles predict the label, and what that leaves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegjax.features import Windows
from eegjax.protocols.designs import Design, shares_of

_PENALTY = 3.0
_OWN_WEIGHT = 4  # one of the subject's own trials counts as so many of other people's
_MOST_DEVIATIONS = 3


def standardised(measures: np.ndarray, trials: Windows, session: np.ndarray) -> np.ndarray:
    """[trial, measure] on a common scale, and within each session if those hold several classes."""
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
    shares, found, first = shares_of(trials.candidates), np.zeros(trials.candidates.shape), 0
    labelled = shares.any(-1)
    centred, stimulus = shares - shares[labelled].mean(0), trials.numbered("stimulus")
    for design in designs:
        own = slice(first, first + len(design.trials.name))
        for train, test in design.folds:
            weight = 1.0 - np.isin(stimulus, stimulus[own][test]) * (trials.stimulus != "")
            weight[own] = 0
            weight[first + np.setdiff1d(train, test)] = _OWN_WEIGHT
            weighed = x.T * (weight * labelled / _OWN_WEIGHT)
            slopes = np.linalg.solve(weighed @ x + _PENALTY * np.eye(x.shape[1]), weighed @ centred)
            found[first + test] = x[first + test] @ slopes
        first = own.stop
    return found


def without(x: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """[row, class] outputs, less what the measures `x` explain of them."""
    x = x - x.mean(0)
    return outputs - x @ np.linalg.lstsq(x, outputs - outputs.mean(0))[0]
