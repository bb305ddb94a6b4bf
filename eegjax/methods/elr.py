"""Early-learning regularisation: stay near what was predicted before noise was memorised."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp

from eegjax.methods.base import Batch, Clock, Labels, Method, Variables, uniform_over
from eegjax.models import Output
from eegjax.ops.losses import cross_entropy, early_learning_penalty


@dataclasses.dataclass(frozen=True)
class EarlyLearningRegularisation(Method):
    """Early-learning regularisation (Liu et al., NeurIPS 2020), for noisy labels.

    The loss is cross-entropy plus ``alpha log(1 - p . t)``, where p are the model's probabilities.
    The label state is their running mean t [window, class], which starts at zero and follows
    ``t <- momentum t + (1 - momentum) p``.

    Attributes:
        alpha: The weight of the penalty (the paper's lambda).
        momentum: The momentum of the running mean (the paper's beta).
        pool: Whether t is averaged over each trial's windows after every epoch.
    """

    config_name: ClassVar = "elr"

    alpha: float = 3.0
    momentum: float = 0.7
    pool: bool = False

    def init(self, labels: Labels, variables: Variables, example: Output) -> jax.Array:
        return jnp.zeros(labels.candidates.shape)

    def _averaged(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        """The running mean of the batch's predictions, with this step's included."""
        probs = jax.lax.stop_gradient(jax.nn.softmax(output.logits))
        return self.momentum * state[batch.rows] + (1 - self.momentum) * probs

    def loss(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        fit = cross_entropy(output.logits, uniform_over(batch.candidates))
        earlier = self._averaged(state, output, batch)
        return fit + self.alpha * early_learning_penalty(jax.nn.softmax(output.logits), earlier)

    def after_step(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        return state.at[batch.rows].set(self._averaged(state, output, batch))

    def after_epoch(self, state: jax.Array, labels: Labels, clock: Clock) -> jax.Array:
        return labels.pooled(state) if self.pool else state

    def belief(self, state: jax.Array, labels: Labels) -> jax.Array:
        return uniform_over(state + 1e-12)
