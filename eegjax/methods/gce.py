"""Generalised cross-entropy, which gives little weight to labels that the model doubts."""

import dataclasses
from typing import Any, ClassVar

import jax

from eegjax.methods.base import Batch, Method, uniform_over
from eegjax.models import Output
from eegjax.ops.losses import generalised_cross_entropy


@dataclasses.dataclass(frozen=True)
class GeneralisedCrossEntropy(Method):
    """Generalised cross-entropy (Zhang and Sabuncu 2018), for noisy labels.

    The loss is ``sum_j t_j (1 - p_j^q) / q``, where p are the model's probabilities and t is
    uniform over the candidates. There is no label state.

    Attributes:
        q: The exponent. The loss is cross-entropy as q nears 0, and linear in p at 1.
    """

    config_name: ClassVar = "gce"

    q: float = 0.7

    def loss(self, state: Any, output: Output, batch: Batch) -> jax.Array:
        return generalised_cross_entropy(output.logits, uniform_over(batch.candidates), self.q)
