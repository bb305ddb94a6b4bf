"""The continuous CNN (Yang et al. 2018): convolutions without pooling over the electrode grid."""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.kernels.convolution import convolve
from eegjax.models.layers import Dense, convolution_params
from eegjax.models.output import Output
from eegjax.ops import electrode_grid


class ContinuousCNN(nn.Module):
    """A CNN without pooling on the 9 × 9 electrode grid (Yang et al. 2018).

    Three same-padded 4 × 4 convolutions, a 1 × 1 convolution and a dense layer, each with SELU,
    lead to a linear output layer.

    Attributes:
        classes: The number of classes.
        ch_names: The channels' 10-10 names, which place them on the grid.
        width: The convolutions have 1, 2, 4 and 1 times this many maps, and the dense layer has 16
            times as many units.
        dropout: The share of the dense layer's units that are dropped in training.
    """

    config_name: ClassVar = "cont_cnn"
    defaults: ClassVar = {
        "train.epochs": 30,
        "train.learning_rate": 3e-4,
        "train.weight_decay": 1e-3,
    }
    traits: ClassVar = {"needs": "features", "per_channel": True, "fills_cores": True}

    classes: int
    ch_names: tuple[str, ...]
    width: int = 64
    dropout: float = 0.5

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Output:
        """Classifies a batch of windows.

        Args:
            x: [batch, channel, feature], as a rule the differential entropy of each band.
            train: Whether dropout is on.

        Returns:
            Logits [batch, class], and the dense layer [batch, 16 * width] as the embedding.
        """
        maps = jnp.einsum("ijc,bcf->bijf", electrode_grid.placement(self.ch_names), x)
        for layer in range(3):
            kernel, bias = convolution_params(
                self, f"conv{layer}", 4, maps.shape[-1], self.width << layer
            )
            maps = nn.selu(convolve(maps, kernel, "SAME") + bias[None, None, None])
        maps = nn.selu(Dense(self.width)(maps))
        hidden = nn.selu(Dense(16 * self.width)(maps.reshape(len(x), -1)))
        dropped = nn.Dropout(self.dropout, deterministic=not train)(hidden)
        return Output(Dense(self.classes)(dropped), hidden)
