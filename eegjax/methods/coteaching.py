"""Co-teaching: two networks, each of which learns from the windows that the other finds easy."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp

from eegjax.methods.base import Batch, Labels, Method, Variables, target_loss, uniform_over
from eegjax.models import Output
from eegjax.support import InputError


@dataclasses.dataclass(frozen=True)
class CoTeaching(Method):
    """Co-teaching (Han et al., NeurIPS 2018), for noisy labels.

    In each batch a network picks the share ``R = 1 - forget_rate min(epoch / (warmup epochs), 1)``
    of the windows with the smallest loss, and the other network trains on those. The label state
    [window, class] is the given label, or the networks' mean prediction where both left it out.

    Attributes:
        forget_rate: The share of the windows that is left out in the end (the paper's tau). The
            paper sets it to the true share of wrong labels.
        warmup: The share of the epochs over which that rises from 0.
    """

    config_name: ClassVar = "coteaching"
    networks: ClassVar = 2

    forget_rate: float = 0.2
    warmup: float = 0.25

    def __post_init__(self) -> None:
        if not 0 <= self.forget_rate < 1:
            raise InputError(f"method.forget_rate is {self.forget_rate:g}. Give a share below 1.")

    def init(self, labels: Labels, variables: Variables, example: Output) -> jax.Array:
        return uniform_over(labels.candidates)

    def _losses_and_picks(self, output: Output, batch: Batch) -> tuple[jax.Array, jax.Array]:
        """Both are [network, batch]."""
        losses = jax.vmap(target_loss, (0, None))(output, uniform_over(batch.candidates))
        ramp = batch.clock.epoch / jnp.maximum(self.warmup * batch.clock.epochs, 1e-9)
        share = 1 - self.forget_rate * jnp.where(self.warmup > 0, jnp.minimum(ramp, 1), 1)
        rank = jnp.where(batch.valid[None], losses, jnp.inf).argsort(-1).argsort(-1)
        return losses, rank < jnp.clip(jnp.round(share * batch.valid.sum()), 1, batch.valid.sum())

    def loss(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        losses, picked = self._losses_and_picks(output, batch)
        return jnp.sum(losses * picked[::-1], 0) / batch.mean(picked[0])

    def after_step(self, state: jax.Array, output: Output, batch: Batch) -> jax.Array:
        trusted = self._losses_and_picks(output, batch)[1].any(0)[:, None]
        predicted = jax.nn.softmax(output.logits).mean(0)
        return state.at[batch.rows].set(
            jnp.where(trusted, uniform_over(batch.candidates), predicted)
        )

    def belief(self, state: jax.Array, labels: Labels) -> jax.Array:
        return state
