"""Joint optimisation of weights and labels (Li et al. 2022; Tanaka et al. 2018)."""

import dataclasses
import functools
from typing import Literal

import jax
import jax.numpy as jnp
from flax import struct
from jax.typing import ArrayLike

from eegjax.methods import base, warmup
from eegjax.methods.base import Batch, Clock, Labels, Method, Variables
from eegjax.models import Output
from eegjax.ops.balancing import balanced, shrunk_shares
from eegjax.ops.losses import entropy, prior_kl, safe_log

HISTORY_EPOCHS = 10
_SHARPNESS = 3.5  # of standardised log probabilities
_LEAST_SHARE = 0.1  # of its prior, that a class keeps under hard labels
# The default (alpha, beta). The margin loss is much smaller than cross-entropy, so these are too.
_CAPSULE_WEIGHTS = (0.01, 0.02)
_CROSS_ENTROPY_WEIGHTS = (1.0, 0.5)


class PseudoLabels(struct.PyTreeNode):
    """The label state of joint optimisation."""

    targets: jax.Array  # [window, class]: the labels that the model now trains on
    history: jax.Array  # [epoch, window, class]: a ring buffer of the model's recent probabilities
    prior: jax.Array  # [class]: the share of the windows that each class should get
    capsules: bool = struct.field(pytree_node=False)
    # Only if held-out windows end the warm-up:
    held_out: jax.Array | None = None  # [window]
    started: jax.Array | None = None  # whether relabelling has begun


def prior_of(kind: str, targets: ArrayLike, labels: Labels) -> jax.Array:
    """The share of the windows that each class should get, under this `method.prior`."""
    shares = base.masked_mean(jnp.asarray(targets), labels.valid)
    if kind == "shrunk":
        return shrunk_shares(shares, jnp.max(labels.trial * labels.valid) + 1)
    return shares if kind == "labels" else jnp.full_like(shares, 1 / len(shares))


@functools.partial(jax.jit, static_argnames=("pool", "hard"))
def relabelled(
    probs: ArrayLike, labels: Labels, prior: ArrayLike, pool: bool, hard: bool
) -> jax.Array:
    """New targets from the model's mean probabilities (Eq. 13).

    `pool` averages them over each trial first, and `hard` makes the targets one-hot.
    """
    probs = labels.pooled(jnp.asarray(probs)) if pool else jnp.asarray(probs)
    if not hard:
        return probs
    # A model that still leans to one class would otherwise hand it every label.
    leaning = base.masked_mean(probs, labels.valid).clip(1e-12)
    targets = jax.nn.one_hot(jnp.argmax(probs * (prior / leaning)[None], -1), probs.shape[-1])
    # Outputs that hardly differ leave the choice to the prior, and so to the commonest class.
    starved = jnp.any(base.masked_mean(targets, labels.valid) < _LEAST_SHARE * jnp.asarray(prior))
    even = balanced(safe_log(probs), prior, labels.valid).argmax(-1)
    return jnp.where(starved, jax.nn.one_hot(even, probs.shape[-1]), targets)


@dataclasses.dataclass(frozen=True)
class JointOptimisation(Method):
    """Replaces the labels by the model's recent predictions, after a warm-up.

    `warmup` is a share of the epochs, or "held_out" to let held-out windows decide when and
    whether to relabel. `alpha` weighs a penalty for straying from the class prior, and `beta` the
    predictions' entropy.
    """

    alpha: float | None = None
    beta: float | None = None
    warmup: float | Literal["held_out"] = 0.5
    update: str | None = None
    prior: str = "labels"
    pool: bool = False

    def init(self, labels: Labels, variables: Variables, example: Output) -> PseudoLabels:
        targets = base.uniform_over(labels.candidates)
        prior = prior_of(self.prior, targets, labels)
        history = jnp.zeros((HISTORY_EPOCHS, *targets.shape))
        state = PseudoLabels(targets, history, prior, capsules=example.lengths is not None)
        if self.warmup != "held_out":
            return state
        return state.replace(held_out=warmup.held_out_of(labels), started=jnp.zeros((), bool))

    def loss(self, state: PseudoLabels, output: Output, batch: Batch) -> jax.Array:
        alpha, beta = _CAPSULE_WEIGHTS if state.capsules else _CROSS_ENTROPY_WEIGHTS
        alpha = alpha if self.alpha is None else self.alpha
        beta = beta if self.beta is None else self.beta
        probs = jax.nn.softmax(output.logits)
        fit = base.target_loss(output, state.targets[batch.rows])
        if state.held_out is not None and state.started is not None:
            waiting = ~state.started & (batch.clock.epoch < warmup.longest(batch.clock))
            fit = jnp.where(waiting & state.held_out[batch.rows], 0, fit)
        return fit + alpha * prior_kl(batch.mean(probs), state.prior) + beta * entropy(probs)

    def after_step(self, state: PseudoLabels, output: Output, batch: Batch) -> PseudoLabels:
        slot = state.history.at[batch.clock.epoch % HISTORY_EPOCHS, batch.rows]
        return state.replace(history=slot.set(jax.nn.softmax(output.logits)))

    def _targets(self, state: PseudoLabels, probs: jax.Array, labels: Labels) -> jax.Array:
        update = self.update or ("hard" if state.capsules else "soft")
        targets = relabelled(probs, labels, state.prior, self.pool, update == "hard")
        if update != "sharp":
            return targets
        # A doubtful label stays mixed, and so stops confirming itself.
        return jax.nn.softmax(_SHARPNESS * balanced(safe_log(targets), state.prior, labels.valid))

    def after_epoch(self, state: PseudoLabels, labels: Labels, clock: Clock) -> PseudoLabels:
        done = clock.epoch + 1
        probs = state.history.sum(0) / jnp.minimum(done, HISTORY_EPOCHS)
        if self.warmup == "held_out":
            latest, last = state.history[clock.epoch % HISTORY_EPOCHS], warmup.longest(clock)
            due = (done == last) | (done < last) & warmup.memorises(latest, labels)
            warm = jnp.asarray(state.started) | due & warmup.beats_labels(probs, labels)
            state = state.replace(started=warm)
        else:
            warm = done >= round(self.warmup * clock.epochs)
        targets = jnp.where(warm, self._targets(state, probs, labels), state.targets)
        return state.replace(targets=targets)

    def belief(self, state: PseudoLabels, labels: Labels) -> jax.Array:
        return state.targets
