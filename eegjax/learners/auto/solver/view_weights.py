"""How much say each view gets, judged by its held-out outputs on the training trials.

A team is a set of views whose outputs are averaged. If that average has the correlation r with the
given labels of n trials in c classes, the team's evidence is ``(1 - r²)^(-n (c - 1) / 2)``, as for
a regression. Ratings count as two classes.
Teams are averaged by their evidence, so a useless view drops out with its teams.
"""

import itertools
from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays

Array = arrays.Array
_HIGHEST_CORRELATION = 0.999  # keeps the evidence finite


class Weighed(NamedTuple):
    shares: Array  # [view, predictor]: they sum to one over the views
    chosen: Array  # [view, predictor]: the probability that the view is in the team


def teams_of(views: int) -> np.ndarray:
    """[team, view]: ones for the members of every team."""
    return np.array(list(itertools.product((0, 1), repeat=views))[1:], np.float32)


def weigh(outputs: Array, targets: Array, labelled: Array, chances: Array) -> Weighed:
    """Weighs the views, for each predictor on its own.

    Args:
        outputs: [view, predictor, trial, class]: held out, with a standard deviation of one.
        targets: [trial, class]: the given labels, spread evenly over their candidates.
        labelled: [trial].
        chances: [view]: the probability of being in the team, before these labels are seen.
    """
    xp, teams, count = arrays.namespace(outputs), teams_of(len(outputs)), labelled.sum()
    known = labelled.astype(np.float32)[None, None, :, None]

    def flat_and_centred(values: Array) -> Array:
        mean = (known * values).sum(2, keepdims=True) / count.clip(1)
        return (known * (values - mean)).reshape(*values.shape[:2], -1).swapaxes(0, 1)

    x, y = flat_and_centred(outputs), flat_and_centred(targets[None, None]).ravel()
    squares = ((teams[None] @ (x @ x.mT)) * teams[None]).sum(-1) * (y @ y)  # [predictor, team]
    r = ((x @ y) @ teams.T / xp.sqrt(squares.clip(1e-12))).clip(0, _HIGHEST_CORRELATION)
    before = teams @ xp.log(chances) + (1 - teams) @ xp.log1p(-chances)
    evidence = -count * max(targets.shape[1] - 1, 1) / 2 * xp.log1p(-(r**2))
    weight = arrays.softmax(before[None] + evidence).astype(np.float32)
    return Weighed((weight @ (teams / teams.sum(1, keepdims=True))).T, (weight @ teams).T)
