"""The co-training paper's 1-D CNN for temporal features."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.models.layers import Dense


class ViewCNN(nn.Module):
    """The 1-D CNN for co-training's temporal view (Yeo and Aung 2024, Section III-C-1).

    Four convolutions with ReLU and max pooling have dropout of 0.1 after every second. Two dense
    layers follow. The paper gives no sizes: here they are 3 taps, 16, 32, 32 and 64 maps, and 64
    hidden units.

    Attributes:
        classes: The number of classes.
    """

    classes: int

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> jax.Array:
        """Maps `x` [batch, ...], flattened, to logits [batch, class]. `train` turns dropout on."""
        maps = x.reshape(len(x), -1, 1)
        for layer, count in enumerate((16, 32, 32, 64)):
            # A width-3 convolution as one product, which XLA's CPU backend differentiates faster.
            size = maps.shape[1] + maps.shape[1] % 2
            maps = jnp.pad(maps, ((0, 0), (1, 1 + size - maps.shape[1]), (0, 0)))
            taps = jnp.concatenate([maps[:, tap : tap + size] for tap in range(3)], -1)
            pairs = nn.relu(Dense(count)(taps)).reshape(len(x), -1, 2, count)
            maps = jnp.maximum(pairs[:, :, 0], pairs[:, :, 1])
            if layer % 2:
                maps = nn.Dropout(0.1, deterministic=not train)(maps)
        return Dense(self.classes)(nn.relu(Dense(64)(maps.reshape(len(x), -1))))
