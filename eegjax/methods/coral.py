"""Deep CORAL: an embedding whose covariance is the same for the new person as for the others."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from eegjax.methods.base import Batch, Method, masked_mean, target_loss, uniform_over
from eegjax.models import Output


def _covariance(embedding: jax.Array, among: jax.Array) -> jax.Array:
    centred = (embedding - masked_mean(embedding, among)[None]) * among[:, None]
    return centred.T @ centred / jnp.maximum(among.sum() - 1, 1)


@dataclasses.dataclass(frozen=True)
class Coral(Method):
    """Deep CORAL (Sun and Saenko, ECCV Workshops 2016), for new people. It is transductive.

    The loss gains ``alpha |C_s - C_t|² / (4 d²)``. C_t is the covariance of the model's embedding,
    of size d, over a batch's unlabelled test windows, and C_s that over its other windows. A batch
    with fewer than two of either goes without. There is no label state.

    Attributes:
        alpha: The weight of that term.
    """

    config_name: ClassVar = "coral"
    defaults: ClassVar = {"split.transductive": True}
    uses_unlabelled: ClassVar = True

    alpha: float = 1.0

    def loss(self, state: Any, output: Output, batch: Batch) -> jax.Array:
        fit = target_loss(output, uniform_over(batch.candidates)) * batch.labelled
        embedding, (source, target) = output.embedding.reshape(len(fit), -1), batch.domains
        distance = jnp.mean((_covariance(embedding, source) - _covariance(embedding, target)) ** 2)
        enough = jnp.minimum(source.sum(), target.sum()) > 1
        return fit / batch.mean(batch.labelled).clip(1e-9) + enough * self.alpha * distance / 4
