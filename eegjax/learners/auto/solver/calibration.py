"""Temperature scaling of a fold's logits, which calibrates the probabilities of single windows."""

from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays
from eegjax.learners.auto.solver import label_model

Array = arrays.Array
# As shares of a trial's gain, since one window says no more than the mean of its trial does.
_GAINS = np.geomspace(0.01, 1.25, 40, dtype=np.float32)
# Held-out outputs are optimistic: trials predict each other, and the best of many regressions was
# picked. So their log evidence is divided by this factor, and must then exceed so many nats.
_DOUBT_FACTOR, _DOUBT = 2, 3
_LEAST_P_EFFECT = 0.05  # so that a slightly uneven prior does not give every trial to one class


class Probes(NamedTuple):
    """The calibration set: single training windows, which show how a test window will behave."""

    row: Array  # [probe]: the row that it went into
    weight: Array  # [probe]: how many independent observations it counts as; 0 on padding
    # [probe, feature]: its first view minus that row's. No fit has seen this difference, so it can
    # be added to the row's held-out output. It is None where the probes are rows themselves.
    offset: Array | None


def temperature_scaling(
    logits: Array, weight: Array, likelihood: Array, prior: Array, first_evidence: Array | None
) -> tuple[Array, Array]:
    """The posterior mean of the gain (inverse temperature) and [class] bias, given the probes.

    Their held-out `logits` and `likelihood`, which is P(label | class), are [probe, class]. A gain
    counts by ``prod(softmax(gain * logits + bias) · likelihood)``. The lowest gain prevails, and so
    probabilities fall back to the prior, unless the evidence is clear both now and in the first
    round, before corrected labels could confirm themselves. ``first_evidence=None`` turns that off.
    """
    xp = arrays.namespace(logits)
    probs, biases = label_model.probabilities(_GAINS, logits[None], prior, weight > 0)
    log_likelihood = xp.log((probs * likelihood[None]).sum(-1) + 1e-12) @ weight
    posterior = arrays.softmax(log_likelihood)
    if first_evidence is not None:
        evidence = xp.minimum(posterior @ log_likelihood - log_likelihood[0], first_evidence)
        p_effect = (1 + xp.tanh((evidence / _DOUBT_FACTOR - _DOUBT) / 2)) / 2
        p_effect = p_effect.clip(_LEAST_P_EFFECT)
        posterior = p_effect * posterior + (1 - p_effect) * (np.arange(len(_GAINS)) == 0)
    return posterior @ _GAINS, posterior @ biases
