"""The co-training paper's dense network for spectral features. The sizes are our choice."""

import flax.linen as nn
import jax

from eegjax.models.layers import Dense


class ViewDNN(nn.Module):
    classes: int

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> jax.Array:
        x = x.reshape(len(x), -1)
        for pair in ((128, 128), (64, 64)):
            for units in pair:
                x = nn.relu(Dense(units)(x))
            x = nn.Dropout(0.2, deterministic=not train)(x)
        return Dense(self.classes)(x)
