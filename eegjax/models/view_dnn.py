"""The co-training paper's dense network for spectral features."""

import flax.linen as nn
import jax

from eegjax.models.layers import Dense


class ViewDNN(nn.Module):
    """The dense network for co-training's spectral view (Yeo and Aung 2024, Section III-C-2).

    Two blocks, each of two dense ReLU layers and dropout of 0.2, lead to a linear output layer. The
    paper gives no sizes: here the blocks have 128 and 64 units.

    Attributes:
        classes: The number of classes.
    """

    classes: int

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> jax.Array:
        """Maps `x` [batch, ...], flattened, to logits [batch, class]. `train` turns dropout on."""
        x = x.reshape(len(x), -1)
        for pair in ((128, 128), (64, 64)):
            for units in pair:
                x = nn.relu(Dense(units)(x))
            x = nn.Dropout(0.2, deterministic=not train)(x)
        return Dense(self.classes)(x)
