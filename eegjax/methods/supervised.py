"""Ordinary training, with an ambiguous label spread evenly over its candidates."""

import dataclasses
from typing import Any, ClassVar

import jax

from eegjax.methods.base import Batch, Method, target_loss, uniform_over
from eegjax.models import Output


@dataclasses.dataclass(frozen=True)
class Supervised(Method):
    """Trains on the labels as given, with targets that are uniform over the candidates.

    The loss is the margin loss for a capsule network (Li et al. 2022, Eqs. 8 and 9), and
    cross-entropy for any other model. There is no label state.
    """

    config_name: ClassVar = "supervised"

    def loss(self, state: Any, output: Output, batch: Batch) -> jax.Array:
        return target_loss(output, uniform_over(batch.candidates))
