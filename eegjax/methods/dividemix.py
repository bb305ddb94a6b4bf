"""DivideMix: a mixture model sorts the labels, and the doubtful ones count as missing."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import optax

from eegjax.methods.base import (
    Batch,
    Clock,
    Forward,
    Labels,
    Method,
    Variables,
    masked_mean,
    uniform_over,
)
from eegjax.models import Output
from eegjax.ops.losses import prior_kl
from eegjax.ops.mixing import mixup
from eegjax.support import InputError

_EM_STEPS, _ADDED_VARIANCE = 10, 5e-4
_RAMP = 0.1  # of the epochs: the rise of the unlabelled loss after the warm-up


class Division(NamedTuple):
    """The label state of DivideMix."""

    log_probs: jax.Array  # [network, window, class]: the latest predictions
    clean: jax.Array  # [network, window]: the probability that the label is right


def clean_probability(losses: jax.Array, among: jax.Array) -> jax.Array:
    """The posterior [window] of the lower of two Gaussians, fitted to the losses `among`."""
    low, high = (jnp.min(losses, where=among, initial=jnp.inf), jnp.max(losses * among))
    scaled = jnp.where(among, (losses - low) / jnp.maximum(high - low, 1e-9), 0)[None]

    def em_step(_: int, shares: jax.Array) -> jax.Array:
        weights = shares * among[None] + 1e-12
        totals = weights.sum(-1, keepdims=True)
        errors = (scaled - (weights * scaled).sum(-1, keepdims=True) / totals) ** 2
        variances = (weights * errors).sum(-1, keepdims=True) / totals + _ADDED_VARIANCE
        return jax.nn.softmax(jnp.log(totals) - (jnp.log(variances) + errors / variances) / 2, 0)

    lower = scaled <= masked_mean(scaled[0], among)
    start = jnp.concatenate([lower, ~lower]).astype(scaled.dtype)
    return jax.lax.fori_loop(0, _EM_STEPS, em_step, start)[0] * among


@dataclasses.dataclass(frozen=True)
class DivideMix(Method):
    """DivideMix (Li, Socher and Hoi, ICLR 2020), for noisy labels. Unlabelled windows join in.

    After a warm-up, two Gaussians on each network's losses give the probability w that a label is
    right, which the other network uses. Above `threshold` its target is ``w label + (1 - w) p``,
    and below it the mean prediction of both. Targets are sharpened and mixed, and the loss is
    ``cross-entropy + unlabelled_weight squared error + KL(uniform || mean p)``, the first on the
    trusted windows and the second on the rest. The label state is a `Division`.

    Attributes:
        alpha: The parameter of mixup's Beta distribution.
        unlabelled_weight: The weight of the squared error, a mean over classes (lambda_u).
        threshold: The w above which a label is trusted (tau).
        temperature: The temperature T with which targets are sharpened.
        warmup: The share of the epochs that train on the labels as given, one at least.
    """

    config_name: ClassVar = "dividemix"
    networks: ClassVar = 2
    uses_unlabelled: ClassVar = True

    alpha: float = 4.0
    unlabelled_weight: float = 1.0
    threshold: float = 0.5
    temperature: float = 0.5
    warmup: float = 0.3

    def __post_init__(self) -> None:
        if not (0 <= self.threshold < 1 and self.temperature > 0 and self.unlabelled_weight >= 0):
            raise InputError(
                "dividemix needs a method.threshold from 0 to below 1, a method.temperature above"
                " 0, and a method.unlabelled_weight of 0 or more."
            )

    def init(self, labels: Labels, variables: Variables, example: Output) -> Division:
        clean = jnp.tile(~labels.candidates.all(-1), (2, 1)).astype(float)
        return Division(jnp.zeros((2, *labels.candidates.shape)), clean)

    def _warmup_epochs(self, clock: Clock) -> jax.Array:
        return jnp.maximum(jnp.round(self.warmup * clock.epochs), 1)

    def objective(
        self, forward: Forward, variables: Variables, state: Division, batch: Batch
    ) -> tuple[jax.Array, tuple[Variables, Division]]:
        elapsed = batch.clock.epoch - self._warmup_epochs(batch.clock)
        ramp = jnp.clip((elapsed + 1) / (_RAMP * batch.clock.epochs), 0, 1)
        fixed = jax.lax.stop_gradient(variables)
        log_probs = jax.nn.log_softmax(forward(fixed, batch.x, batch.key, train=False)[0].logits)
        given, total = uniform_over(batch.candidates), jnp.zeros(())
        for network, key in enumerate(jax.random.split(batch.key)):
            weight_key, pair_key, key = jax.random.split(key, 3)
            clean = state.clean[1 - network, batch.rows]
            trusted = batch.valid & (clean > jnp.where(elapsed < 0, 0, self.threshold))
            refined = clean[:, None] * given + (1 - clean[:, None]) * jnp.exp(log_probs[network])
            guessed = jnp.where(trusted[:, None], refined, jnp.exp(log_probs).mean(0))
            targets = jnp.where(elapsed < 0, given, uniform_over(guessed ** (1 / self.temperature)))
            weight = jax.random.beta(weight_key, self.alpha, self.alpha)
            weight = jnp.where(
                (elapsed < 0) | (self.alpha == 0), 1, jnp.maximum(weight, 1 - weight)
            )
            x, targets = mixup(pair_key, batch.x, targets, batch.valid, weight)
            output, variables = forward(variables, x, key, network=network)
            probs = jax.nn.softmax(output.logits)
            error = masked_mean(jnp.mean((probs - targets) ** 2, -1), batch.valid & ~trusted)
            balance = prior_kl(batch.mean(probs), jnp.full_like(probs[0], 1 / probs.shape[1]))
            total += masked_mean(optax.softmax_cross_entropy(output.logits, targets), trusted)
            total += ramp * self.unlabelled_weight * error + (elapsed >= 0) * balance
        state = state._replace(log_probs=state.log_probs.at[:, batch.rows].set(log_probs))
        return total, (variables, state)

    def after_epoch(self, state: Division, labels: Labels, clock: Clock) -> Division:
        losses = -jnp.sum(uniform_over(labels.candidates)[None] * state.log_probs, -1)
        labelled = labels.valid & ~labels.candidates.all(-1)
        clean = jax.vmap(clean_probability, (0, None))(losses, labelled)
        warmed_up = clock.epoch + 1 >= self._warmup_epochs(clock)
        return state._replace(clean=jnp.where(warmed_up, clean, state.clean))

    def belief(self, state: Division, labels: Labels) -> jax.Array:
        clean, predicted = state.clean.mean(0)[:, None], jax.nn.softmax(state.log_probs).mean(0)
        return clean * uniform_over(labels.candidates) + (1 - clean) * predicted
