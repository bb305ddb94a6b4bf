"""CAVL: class activation value learning (Zhang et al. 2022)."""

import dataclasses
from typing import ClassVar

import jax

from eegjax.methods.base import Batch
from eegjax.methods.confidence import ConfidenceMethod, after_warmup
from eegjax.models import Output
from eegjax.ops.partial import cavl_confidence


@dataclasses.dataclass(frozen=True)
class Cavl(ConfidenceMethod):
    """Cross-entropy against one chosen candidate (Zhang and Etemad 2023, Eqs. 3 and 4).

    After each step, the confidence becomes one-hot at the candidate whose logit z has the highest
    class activation value ``z |1 - z|``. See `ConfidenceMethod` for the inherited fields.

    Attributes:
        warmup: The share of the epochs in which PRODEN's soft update is used instead.
    """

    config_name: ClassVar = "cavl"

    warmup: float = 0.0

    def refine(self, logits: jax.Array, candidates: jax.Array) -> jax.Array:
        return cavl_confidence(logits, candidates)

    def after_step(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        committed = super().after_step(state, output, batch)
        if not self.disambiguate:
            return committed
        confidence = after_warmup(self.warmup, committed[batch.rows], output.logits, batch)
        return state.at[batch.rows].set(confidence)
