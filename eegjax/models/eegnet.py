"""EEGNet-8,2 (Lawhern et al. 2018)."""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.kernels.long_filters import filtered, sums
from eegjax.kernels.precision import matmul
from eegjax.models.layers import batch_norm
from eegjax.models.output import Output
from eegjax.support import InputError

_DEPTH = 2
_POOLS = (4, 8)


def _first_norm(
    x: jax.Array, taps: jax.Array, train: bool, mask: jax.Array | None
) -> tuple[jax.Array, jax.Array]:
    """The gain and offset [filter] by which batch normalisation would map the filtered `x`."""
    mean = spread = jnp.zeros(len(taps))
    if train:
        valid = jnp.ones(len(x)) if mask is None else mask
        total, energy = sums((x * valid[:, None, None]).reshape(-1, x.shape[-1]), taps)
        count = valid.sum() * float(x[0].size)
        mean, spread = (
            total / count,
            jnp.sqrt(jnp.maximum(energy / count - (total / count) ** 2, 1e-20)),
        )
    # Two values have those moments, and two more show what the layer does.
    values = jnp.stack([mean - spread, mean + spread, jnp.zeros_like(mean), jnp.ones_like(mean)])
    *_, at_zero, at_one = batch_norm(values, train, jnp.arange(4) < 2, axis=1, batch_axis=0)
    return at_one - at_zero, at_zero


def _at_most(weights: jax.Array, norm: float) -> jax.Array:
    """Scales down rows whose length exceeds `norm`, which is the paper's max-norm constraint."""
    squared = jnp.sum(weights**2, -1, keepdims=True)
    return weights * norm * jax.lax.rsqrt(jnp.maximum(squared, norm**2))


class EEGNet(nn.Module):
    """A compact CNN of temporal, spatial and separable convolutions (Lawhern et al. 2018).

    Each temporal filter feeds two spatial filters. Those, and then a separable convolution of 16
    taps, are followed by batch normalisation, ELU, mean pooling (by 4 and by 8) and dropout. The
    spatial filters have a norm of at most 1, and each class's output weights of at most 0.25.

    Attributes:
        classes: The number of classes.
        sfreq: The sampling rate in Hz.
        width: The number of temporal filters.
        kernel: Their length in samples. None is half a second.
        dropout: The share of units that are dropped in training, after each pooling.
    """

    config_name: ClassVar = "eegnet"
    defaults: ClassVar = {"data.features": "raw", "train.epochs": 10, "train.learning_rate": 3e-3}
    traits: ClassVar = {
        "needs": "raw",
        "steps_per_window": 8,
        "fills_cores": True,
        "width": 8,
        "in_turn_on_cpu": True,
    }

    classes: int
    sfreq: float
    width: int = 8
    kernel: int | None = None
    dropout: float = 0.5

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        """Classifies a batch of windows.

        Args:
            x: [batch, channel, time], raw windows of 32 samples or more.
            train: Whether dropout is on, and the batch's statistics are used and recorded.
            mask: [batch], False for padding, which is left out of those statistics.

        Returns:
            Logits [batch, class], and the maps [batch, 2 * width * (time // 32)] as the embedding.
        """
        batch, channels, samples = x.shape
        if samples < _POOLS[0] * _POOLS[1]:
            raise InputError(
                f"eegnet needs 32 samples a window and has {samples}. Raise data.window_s."
            )

        def weights(name: str, *shape: int) -> jax.Array:
            return self.param(name, nn.initializers.lecun_uniform(in_axis=-1, out_axis=0), shape)

        def block_end(maps: jax.Array, pool: int) -> jax.Array:
            maps = nn.elu(batch_norm(maps, train, mask, axis=1, batch_axis=0))
            maps = maps[..., : maps.shape[-1] // pool * pool].reshape(*maps.shape[:2], -1, pool)
            return nn.Dropout(self.dropout, deterministic=not train)(maps.mean(-1))

        count = self.width * _DEPTH
        temporal = weights("temporal", self.width, self.kernel or round(self.sfreq / 2))
        gain, offset = (jnp.repeat(part, _DEPTH) for part in _first_norm(x, temporal, train, mask))
        spatial = _at_most(weights("spatial", count, channels), 1)
        # These layers are linear, so mixing the channels first leaves far fewer rows to filter.
        taps = jnp.repeat(temporal, _DEPTH, 0) * gain[:, None]
        mixed = matmul(spatial, x.swapaxes(0, 1).reshape(channels, -1)).reshape(
            count, batch, samples
        )
        maps = filtered(mixed, taps[:, None]).swapaxes(0, 1)
        maps += (offset * spatial.sum(-1))[None, :, None]
        maps = filtered(block_end(maps, _POOLS[0]), weights("depthwise", count, 16)[None])
        maps = matmul(weights("pointwise", count, count)[None], maps)
        hidden = block_end(maps, _POOLS[1]).reshape(batch, -1)
        dense = _at_most(weights("dense", self.classes, hidden.shape[-1]), 0.25)
        bias = self.param("bias", nn.initializers.zeros, (self.classes,))
        return Output(matmul(hidden, dense.T) + bias[None], hidden)
