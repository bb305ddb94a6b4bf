"""Multinomial logistic regression."""

from typing import ClassVar

import flax.linen as nn
import jax

from eegjax.models.layers import Dense


class Linear(nn.Module):
    """``logits = x W + b`` on the flattened window, with W and b starting at zero.

    Attributes:
        classes: The number of classes.
    """

    config_name: ClassVar = "linear"
    defaults: ClassVar = {"train.learning_rate": 3e-3}

    classes: int

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        """Maps `x` [batch, ...] to logits [batch, class]."""
        return Dense(self.classes, kernel_init=nn.initializers.zeros)(x.reshape(len(x), -1))
