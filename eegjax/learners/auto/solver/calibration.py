"""Scales a fold's logits so that the probabilities of single windows can be taken at their word."""

from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays
from eegjax.learners.auto.solver import label_model

Array = arrays.Array
# As shares of a trial's gain, since one window says no more than the mean of its trial does.
_GAINS = np.geomspace(0.01, 1.25, 40, dtype=np.float32)
# Held-out outputs flatter themselves: trials vouch for each other, and the best of many regressions
# was picked. So their evidence is divided by this factor, and must outweigh so many nats of doubt.
_DOUBT_FACTOR, _DOUBT = 2, 3
_LEAST_SURE = 0.05  # so that a slightly uneven prior does not give every trial to one class


class Probes(NamedTuple):
    """Single training windows, which show how a test window will behave."""

    row: Array  # [probe]: the row that it went into
    weight: Array  # [probe]: how many independent observations it counts as; 0 on padding
    # [probe, feature]: its first view minus that row's. No fit has seen this difference, so it can
    # be added to the row's held-out output. It is None where the probes are rows themselves.
    offset: Array | None


def calibrated(
    outputs: Array, weight: Array, likelihood: Array, prior: Array, at_first: Array | None
) -> tuple[Array, Array]:
    """The gain and [class] bias under which the probes' held-out outputs explain their labels.

    `outputs` and `likelihood`, which is P(label | class), are [probe, class]. Each gain counts by
    ``prod(softmax(gain * outputs + bias) · likelihood)``. Unless the evidence is clear, the
    lowest gain prevails, so that probabilities fall back to the prior. It must also have been clear
    `at_first`, before mended labels could confirm themselves. None stands for no doubt at all.
    """
    xp = arrays.namespace(outputs)
    probs, biases = label_model.probabilities(_GAINS, outputs[None], prior, weight > 0)
    logs = xp.log((probs * likelihood[None]).sum(-1) + 1e-12) @ weight
    shares = arrays.softmax(logs)
    if at_first is not None:
        evidence = xp.minimum(shares @ logs - logs[0], at_first)
        sure = (1 + xp.tanh((evidence / _DOUBT_FACTOR - _DOUBT) / 2)) / 2
        sure = sure.clip(_LEAST_SURE)
        shares = sure * shares + (1 - sure) * (np.arange(len(_GAINS)) == 0)
    return shares @ _GAINS, shares @ biases
