"""The parallel CNN-RNN (Yang et al. 2018): a CNN over each grid frame, beside an LSTM."""

from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.kernels.convolution import convolve
from eegjax.models.layers import Dense, convolution_params
from eegjax.models.output import Output
from eegjax.ops import electrode_grid

_MIXED_MAPS = 13
_LSTM_UNITS = 32
# The maps of all frames of a full batch would take over 10 GB, so a few go through at a time.
_FRAMES_AT_ONCE = 16


class CNNRNN(nn.Module):
    """A CNN over the electrode grid in parallel with an LSTM over time (Yang et al. 2018).

    Each sample is a 9 × 9 frame, which passes three 4 × 4 convolutions with ELU. A 1 × 1
    convolution mixes the maps of all frames into 13. The other branch is a dense layer, two LSTM
    layers of 32 units and a dense layer. A linear output layer reads both branches.

    Attributes:
        classes: The number of classes.
        ch_names: The channels' 10-10 names, which place them on the grid.
        width: The convolutions have 1, 2 and 4 times this many maps, and the dense layers have 32
            times as many units.
        dropout: The share of the joined features that are dropped in training.
    """

    config_name: ClassVar = "cnn_rnn"
    defaults: ClassVar = {"data.features": "raw", "train.epochs": 6}
    traits: ClassVar = {"needs": "raw", "steps_per_window": 8, "fills_cores": True}

    classes: int
    ch_names: tuple[str, ...]
    width: int = 32
    dropout: float = 0.5

    def _spatial(self, x: jax.Array) -> jax.Array:
        """Runs the CNN on every frame, and mixes the maps of all frames into [batch, feature]."""
        batch, channels, frames = x.shape
        sizes = (1, self.width, 2 * self.width, 4 * self.width)
        layers = [convolution_params(self, f"conv{i}", 4, *sizes[i : i + 2]) for i in range(3)]
        mix, mix_bias = convolution_params(self, "mix", 1, frames * sizes[-1], _MIXED_MAPS)
        padding = -frames % _FRAMES_AT_ONCE
        x = jnp.pad(x, ((0, 0), (0, 0), (0, padding))).reshape(batch, channels, -1, _FRAMES_AT_ONCE)
        mix = jnp.pad(mix.reshape(frames, -1), ((0, padding), (0, 0)))
        mix = mix.reshape(-1, _FRAMES_AT_ONCE * sizes[-1], _MIXED_MAPS)
        placement = electrode_grid.placement(self.ch_names)

        @jax.checkpoint
        def mixed_group(group: tuple[jax.Array, jax.Array]) -> jax.Array:
            maps = jnp.einsum("ijc,bct->btij", placement, group[0]).reshape(
                -1, *placement.shape[:2], 1
            )
            for kernel, bias in layers:
                maps = nn.elu(convolve(maps, kernel, "SAME") + bias[None, None, None])
            return maps.transpose(1, 2, 0, 3).reshape(electrode_grid.SIZE**2, batch, -1) @ group[1]

        mixed = jax.lax.map(mixed_group, (jnp.moveaxis(x, 2, 0), mix)).sum(0) + mix_bias[None, None]
        return nn.elu(mixed).swapaxes(0, 1).reshape(batch, -1)

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Output:
        """Classifies a batch of windows.

        Args:
            x: [batch, channel, time], raw windows.
            train: Whether dropout is on.

        Returns:
            Logits [batch, class], and both branches [batch, 81 * 13 + 32 * width] as the embedding.
        """
        sequence: Any = nn.elu(Dense(32 * self.width)(x.swapaxes(1, 2)))
        for _ in range(2):
            sequence = nn.RNN(nn.OptimizedLSTMCell(_LSTM_UNITS))(sequence)
        temporal = nn.elu(Dense(32 * self.width)(sequence[:, -1]))
        hidden = jnp.concatenate([self._spatial(x), temporal], -1)
        dropped = nn.Dropout(self.dropout, deterministic=not train)(hidden)
        return Output(Dense(self.classes)(dropped), hidden)
