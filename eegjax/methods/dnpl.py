"""DNPL: deep naive partial-label learning (Seo and Huh 2021)."""

import dataclasses
from typing import ClassVar

import jax

from eegjax.methods.base import Batch, Labels, Method, Variables, uniform_over
from eegjax.models import Output
from eegjax.ops.partial import dnpl_loss, proden_confidence


@dataclasses.dataclass(frozen=True)
class Dnpl(Method):
    """Maximises the total probability of the candidates (Zhang and Etemad 2023, Eq. 2).

    The loss is ``-log(sum_S p / |S|)``, where p are the model's probabilities and S the candidates.
    The label state is p renormalised over S, [window, class]. Only `belief` reads it.
    """

    config_name: ClassVar = "dnpl"

    uses_unlabelled = True

    def init(self, labels: Labels, variables: Variables, example: Output) -> jax.Array:
        return uniform_over(labels.candidates)

    def loss(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        return dnpl_loss(output.logits, batch.candidates)

    def after_step(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        return state.at[batch.rows].set(proden_confidence(output.logits, batch.candidates))

    def belief(self, state: jax.Array, labels: Labels) -> jax.Array:
        return state
