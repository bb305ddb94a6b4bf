"""LW: the leveraged weighted loss, which also learns from non-candidates (Wen et al. 2021)."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp

from eegjax.methods.base import Batch, Labels, Variables
from eegjax.methods.confidence import ConfidenceMethod
from eegjax.models import Output
from eegjax.ops.losses import safe_log
from eegjax.ops.partial import lw_loss, lw_weights


@dataclasses.dataclass(frozen=True)
class LeveragedWeighted(ConfidenceMethod):
    """A weighted loss on candidates and non-candidates (Zhang and Etemad 2023, Eqs. 5 and 6).

    The loss is ``sum_S w a + beta sum_notS w b``, as in `ops.lw_loss`. After each step, the weights
    w [window, class] become the model's probabilities, renormalised inside and outside the
    candidates S. Without `disambiguate` they are all 1. See `ConfidenceMethod` for the inherited
    fields.

    Attributes:
        beta: The weight of the non-candidates' term.
        kind: The losses a and b per class, "sigmoid" (Eq. 5) or "cross_entropy" (Eq. 6).
    """

    config_name: ClassVar = "lw"

    beta: float = 2.0
    kind: str = "cross_entropy"

    def init(self, labels: Labels, variables: Variables, example: Output) -> jax.Array:
        ones = jnp.ones(labels.candidates.shape)
        return lw_weights(ones, labels.candidates) if self.disambiguate else ones

    def refine(self, logits: jax.Array, candidates: jax.Array) -> jax.Array:
        return lw_weights(logits, candidates)

    def renormalised(self, confidence: jax.Array, candidates: jax.Array) -> jax.Array:
        return lw_weights(safe_log(confidence), candidates)

    def loss(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        return lw_loss(output.logits, batch.candidates, state[batch.rows], self.beta, self.kind)
