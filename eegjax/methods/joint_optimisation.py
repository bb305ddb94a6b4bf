"""Joint optimisation of weights and labels (Li et al. 2022; Tanaka et al. 2018)."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp

from eegjax.methods import base
from eegjax.methods.base import Batch, Clock, Labels, Method, Variables
from eegjax.models.output import Output
from eegjax.ops import entropy, prior_kl

HISTORY_EPOCHS = 10
# (alpha, beta). The margin loss is much smaller than cross-entropy, and so are its weights.
_CAPSULE_WEIGHTS = (0.01, 0.02)
_CROSS_ENTROPY_WEIGHTS = (1.0, 0.5)


class PseudoLabels(NamedTuple):
    targets: jax.Array  # [window, class]
    history: jax.Array  # [slot, window, class]: a ring buffer of the model's probabilities
    prior: jax.Array  # [class]


@dataclasses.dataclass(frozen=True)
class JointOptimisation(Method):
    alpha: float | None = None
    beta: float | None = None
    warmup: float = 0.5
    update: str = "hard"
    prior: str = "labels"
    pool: bool = False

    def init(self, labels: Labels, variables: Variables, example: Output) -> PseudoLabels:
        targets = base.uniform_over(labels.candidates)
        prior = base.masked_mean(targets, labels.valid)
        if self.prior == "uniform":
            prior = jnp.full_like(prior, 1 / len(prior))
        return PseudoLabels(targets, jnp.zeros((HISTORY_EPOCHS, *targets.shape)), prior)

    def loss(self, state: PseudoLabels, output: Output, batch: Batch) -> jax.Array:
        alpha, beta = _CROSS_ENTROPY_WEIGHTS if output.lengths is None else _CAPSULE_WEIGHTS
        alpha = alpha if self.alpha is None else self.alpha
        beta = beta if self.beta is None else self.beta
        probs = jax.nn.softmax(output.logits)
        fit = base.target_loss(output, state.targets[batch.rows])
        return fit + alpha * prior_kl(batch.mean(probs), state.prior) + beta * entropy(probs)

    def after_step(self, state: PseudoLabels, output: Output, batch: Batch) -> PseudoLabels:
        slot = state.history.at[batch.clock.epoch % HISTORY_EPOCHS, batch.rows]
        return state._replace(history=slot.set(jax.nn.softmax(output.logits)))

    def after_epoch(self, state: PseudoLabels, labels: Labels, clock: Clock) -> PseudoLabels:
        done = clock.epoch + 1
        targets = state.history.sum(0) / jnp.minimum(done, HISTORY_EPOCHS)
        if self.pool:
            targets = labels.pooled(targets)
        if self.update == "hard":
            targets = jax.nn.one_hot(targets.argmax(-1), targets.shape[-1])
        warm = done >= round(self.warmup * clock.epochs)
        return state._replace(targets=jnp.where(warm, targets, state.targets))

    def belief(self, state: PseudoLabels, labels: Labels) -> jax.Array:
        return state.targets
