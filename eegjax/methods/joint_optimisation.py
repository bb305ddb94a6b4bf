"""Joint optimisation of weights and labels (Li et al. 2022; Tanaka et al. 2018)."""

import dataclasses
import functools
from typing import ClassVar, Literal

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
_SHARPNESS = 3.5  # the inverse temperature for standardised log probabilities
_LEAST_SHARE = 0.1  # under hard labels, a class keeps at least this much of its prior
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
    """The class prior [class] for `method.prior` = `kind`, from `targets` [window, class]."""
    shares = base.masked_mean(jnp.asarray(targets), labels.valid)
    if kind == "shrunk":
        return shrunk_shares(shares, jnp.max(labels.trial * labels.valid) + 1)
    return shares if kind == "labels" else jnp.full_like(shares, 1 / len(shares))


@functools.partial(jax.jit, static_argnames=("pool", "hard"))
def relabelled(
    probs: ArrayLike, labels: Labels, prior: ArrayLike, pool: bool, hard: bool
) -> jax.Array:
    """New targets [window, class] from the model's mean `probs` (Li et al. 2022, Eq. 13).

    `pool` averages them over each trial first. `hard` makes the targets one-hot, after rescaling
    the probabilities toward the class `prior`.
    """
    probs = labels.pooled(jnp.asarray(probs)) if pool else jnp.asarray(probs)
    if not hard:
        return probs
    # Without the rescaling, a model that still favours one class would give it every label.
    mean_probs = base.masked_mean(probs, labels.valid).clip(1e-12)
    targets = jax.nn.one_hot(jnp.argmax(probs * (prior / mean_probs)[None], -1), probs.shape[-1])
    # Outputs that hardly differ leave the choice to the prior, and so to the commonest class.
    collapsed = jnp.any(base.masked_mean(targets, labels.valid) < _LEAST_SHARE * jnp.asarray(prior))
    balanced_classes = balanced(safe_log(probs), prior, labels.valid).argmax(-1)
    return jnp.where(collapsed, jax.nn.one_hot(balanced_classes, probs.shape[-1]), targets)


@dataclasses.dataclass(frozen=True)
class JointOptimisation(Method):
    """Alternates between updating the weights and the labels (Li et al. 2022, Eqs. 6 to 13).

    The loss is ``fit + alpha KL(prior || batch mean of s) + beta entropy(s)`` (Eq. 7). Here s are
    the model's probabilities, and `fit` is the margin loss of a capsule network or the
    cross-entropy of any other model. After a warm-up, every epoch ends by replacing the targets
    with the mean of s over the last ten epochs (Eq. 13). The label state is a `PseudoLabels`.

    Attributes:
        alpha: The weight of the prior term. None is 0.01 for capsules and otherwise 1.
        beta: The weight of the entropy term. None is 0.02 for capsules and otherwise 0.5.
        warmup: The share of the epochs before relabelling starts, or "held_out" to let held-out
            windows decide when and whether it does (see `warmup.py`).
        update: "soft" takes the mean of s as it is, "hard" makes it one-hot, and "sharp" balances
            and sharpens it. None is "hard" for capsules and otherwise "soft".
        prior: "labels" for the class shares of the given labels, "uniform" for equal shares, or
            "shrunk" for the former shrunk toward the latter.
        pool: Whether s is averaged over each trial's windows before relabelling.
    """

    config_name: ClassVar = "jo"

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
        epochs_done = clock.epoch + 1
        probs = state.history.sum(0) / jnp.minimum(epochs_done, HISTORY_EPOCHS)
        if self.warmup == "held_out":
            latest, last = state.history[clock.epoch % HISTORY_EPOCHS], warmup.longest(clock)
            due = (epochs_done == last) | (epochs_done < last) & warmup.memorises(latest, labels)
            relabelling = jnp.asarray(state.started) | due & warmup.beats_labels(probs, labels)
            state = state.replace(started=relabelling)
        else:
            relabelling = epochs_done >= round(self.warmup * clock.epochs)
        targets = jnp.where(relabelling, self._targets(state, probs, labels), state.targets)
        return state.replace(targets=targets)

    def belief(self, state: PseudoLabels, labels: Labels) -> jax.Array:
        return state.targets
