"""mixup: training on blends of two windows and of their labels."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from eegjax.methods.base import Batch, Forward, Method, Variables, target_loss, uniform_over
from eegjax.ops.mixing import mixup


@dataclasses.dataclass(frozen=True)
class Mixup(Method):
    """mixup (Zhang et al., ICLR 2018), a regulariser that is often used against wrong labels.

    Each step draws ``w ~ Beta(alpha, alpha)``, and trains on ``w x_i + (1 - w) x_j`` with the same
    blend of the two targets. There is no label state.

    Attributes:
        alpha: The parameter of the Beta distribution. 0 mixes nothing.
    """

    config_name: ClassVar = "mixup"

    alpha: float = 1.0

    def objective(
        self, forward: Forward, variables: Variables, state: Any, batch: Batch
    ) -> tuple[jax.Array, tuple[Variables, Any]]:
        weight_key, pair_key, key = jax.random.split(batch.key, 3)
        weight = jnp.where(self.alpha > 0, jax.random.beta(weight_key, self.alpha, self.alpha), 1)
        x, targets = mixup(pair_key, batch.x, uniform_over(batch.candidates), batch.valid, weight)
        output, variables = forward(variables, x, key)
        return batch.mean(target_loss(output, targets)), (variables, state)
