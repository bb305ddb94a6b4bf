"""Multinomial logistic regression."""

import flax.linen as nn
import jax

from eegjax.models.layers import Dense


class Linear(nn.Module):
    """``logits = x W + b`` on the flattened window, with W and b starting at zero.

    Attributes:
        classes: The number of classes.
    """

    classes: int

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        """Maps `x` [batch, ...] to logits [batch, class]."""
        return Dense(self.classes, kernel_init=nn.initializers.zeros)(x.reshape(len(x), -1))
