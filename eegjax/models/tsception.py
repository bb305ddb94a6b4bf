"""TSception (Ding et al. 2020)."""

import re
from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.models.layers import Dense, batch_norm
from eegjax.models.output import Output

_KERNELS_S = (0.5, 0.25, 0.125)
_POOLS = (8, 2)


def hemispheres(ch_names: tuple[str, ...], channels: int) -> np.ndarray:
    """Indices [side, channel] of mirrored electrodes such as F3 and F4, or else of equal parts."""
    place = {name.casefold(): index for index, name in enumerate(ch_names)}
    matches = filter(
        None, (re.fullmatch(r"(af|f[pct]?|[ct]p?|po?|o)(\d?[13579])", n) for n in place)
    )
    pairs = [(place[m[0]], place.get(f"{m[1]}{int(m[2]) + 1}", -1)) for m in matches]
    pairs = [pair for pair in pairs if pair[1] >= 0]
    if len(ch_names) == channels and 4 * len(pairs) >= channels:
        return np.array(pairs).T
    half = max(channels // 2, 1)
    return np.arange(channels // half * half).reshape(-1, half)


def _pooled(maps: jax.Array, size: int) -> jax.Array:
    """Leaky ReLU of [batch, channel, time, map], and its means over `size` samples."""
    size = min(size, maps.shape[2])
    maps = nn.leaky_relu(maps[:, :, : maps.shape[2] // size * size])
    return maps.reshape(*maps.shape[:2], -1, size, maps.shape[-1]).mean(3)


class TSception(nn.Module):
    """Temporal kernels of three lengths, then spatial ones over the scalp and over each hemisphere.

    It maps raw windows [batch, channel, time] to an `Output` (Ding et al. 2020).

    Attributes:
        classes: The number of classes.
        sfreq: The sampling rate in Hz. The kernels last a half, a quarter and an eighth of a
            second.
        ch_names: The channels' names, by which the hemispheres are paired. Unless half of the
            channels have a mirror image, the first half stands for the left.
        width: The number of temporal kernels of each length.
        spatial: The number of spatial kernels of each kind.
        dropout: The share of the 128 hidden units that are dropped in training.
    """

    config_name: ClassVar = "tsception"
    defaults: ClassVar = {"data.features": "raw", "train.epochs": 10}
    traits: ClassVar = {"needs": "raw", "steps_per_window": 8, "fills_cores": True, "width": 9}

    classes: int
    sfreq: float
    ch_names: tuple[str, ...] = ()
    width: int = 9
    spatial: int = 6
    dropout: float = 0.5

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        batch, channels, samples = x.shape
        scales = []
        for number, seconds in enumerate(_KERNELS_S):
            size = max(min(int(seconds * self.sfreq), samples >> number), 1)
            patches = x[..., np.arange(samples - size + 1)[:, None] + np.arange(size)]
            scales.append(_pooled(Dense(self.width, name=f"temporal{number}")(patches), _POOLS[0]))
        maps, parts = batch_norm(jnp.concatenate(scales, 2), train, mask, 3, 0), []
        groups = {"scalp": np.arange(channels)[None], "sides": hemispheres(self.ch_names, channels)}
        for name, rows in groups.items():
            columns = maps[:, rows].swapaxes(2, 3).reshape(batch, len(rows), maps.shape[2], -1)
            parts.append(_pooled(Dense(self.spatial, name=name)(columns), _POOLS[1]))
        maps = batch_norm(jnp.concatenate(parts, 1), train, mask, 3, 0)
        hidden = nn.leaky_relu(Dense(128, name="hidden")(maps.reshape(batch, -1)))
        hidden = nn.Dropout(self.dropout, deterministic=not train)(hidden)
        return Output(Dense(self.classes, name="logits")(hidden), hidden)
