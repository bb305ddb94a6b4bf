"""Training on ratings: the network predicts one number, under a robust regression loss."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp

from eegjax.methods.base import Batch, Method
from eegjax.models import Output
from eegjax.ops.losses import rating_loss


@dataclasses.dataclass(frozen=True)
class Graded(Method):
    """Regression on ratings that may be intervals, by Huber's loss (`ops.rating_loss`).

    A rating runs from its lowest candidate level to its highest. The prediction is
    ``output.embedding[:, 0]``. There is no label state.

    Attributes:
        levels: The rating that each class stands for, in the unit in which Huber's delta is 1.
    """

    levels: tuple[float, ...]

    def loss(self, state: Any, output: Output, batch: Batch) -> jax.Array:
        levels = jnp.array([self.levels])
        low = jnp.where(batch.candidates, levels, jnp.inf).min(-1)
        high = jnp.where(batch.candidates, levels, -jnp.inf).max(-1)
        return rating_loss(output.embedding[:, 0], low, high)
