"""PRODEN: progressive identification of the true label (Lv et al. 2020)."""

import dataclasses
from typing import ClassVar

import jax

from eegjax.methods.confidence import ConfidenceMethod
from eegjax.ops.partial import proden_confidence


@dataclasses.dataclass(frozen=True)
class Proden(ConfidenceMethod):
    """Cross-entropy against the model's last prediction (Zhang and Etemad 2023, Eq. 3).

    The loss is ``-sum_j w_j log p_j``. After each step, the confidence w becomes the model's
    probabilities p, renormalised over the candidates. The fields are those of `ConfidenceMethod`.
    """

    config_name: ClassVar = "proden"

    def refine(self, logits: jax.Array, candidates: jax.Array) -> jax.Array:
        return proden_confidence(logits, candidates)
