"""Multinomial logistic regression."""

import flax.linen as nn
import jax

from eegjax.models.layers import Dense


class Linear(nn.Module):
    classes: int

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        return Dense(self.classes, kernel_init=nn.initializers.zeros)(x.reshape(len(x), -1))
