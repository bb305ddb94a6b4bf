"""EEG-Conformer (Song et al. 2023)."""

import functools
import math
from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.models.layers import Dense, batch_norm
from eegjax.models.output import Output
from eegjax.support import InputError

_POOL, _STRIDE = 75, 15
_HEAD = ((256, 0.5), (32, 0.3))  # the units and the dropout of each layer
# PyTorch's initial values. From Flax's larger ones, the dropout's noise drowns the tokens.
_INIT = nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")
_Dense = functools.partial(Dense, kernel_init=_INIT)


class Conformer(nn.Module):
    """A temporal and a spatial convolution, whose pooled maps are the tokens of a transformer.

    It maps raw windows [batch, channel, time] to an `Output` (Song et al. 2023). A token is the
    mean over 75 samples, or over a shorter window, and one starts every 15 samples.

    Attributes:
        classes: The number of classes.
        width: The number of maps, and so the size of a token.
        kernel: The temporal kernels' length in samples.
        depth: The number of transformer blocks.
        heads: The attention heads of each, which must divide `width`. None is 10, or the
            largest of 5, 2 and 1 that does.
        dropout: The share of units that are dropped in training, before the dense layers.
    """

    config_name: ClassVar = "conformer"
    defaults: ClassVar = {"data.features": "raw", "train.epochs": 10, "train.learning_rate": 2e-4}
    traits: ClassVar = {"needs": "raw", "steps_per_window": 8, "fills_cores": True, "width": 40}

    classes: int
    width: int = 40
    kernel: int = 25
    depth: int = 6
    heads: int | None = None
    dropout: float = 0.5

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        (batch, channels, samples), width = x.shape, self.width
        if (length := samples - self.kernel + 1) < 1:
            raise InputError(f"model.kernel={self.kernel} exceeds a window's {samples} samples.")
        heads = math.gcd(width, 10) if self.heads is None else self.heads
        if heads < 1 or width % heads:
            raise InputError(f"model.heads={self.heads} must divide model.width={width}.")

        def dropped(units: jax.Array, rate: float = self.dropout) -> jax.Array:
            return nn.Dropout(rate, deterministic=not train)(units)

        # Both convolutions are linear, and so one kernel. Any bias would be normalised away.
        temporal = self.param("temporal", _INIT, (self.kernel, width))
        spatial = self.param("spatial", _INIT, (channels, width, width))
        patches = x[..., np.arange(length)[:, None] + np.arange(self.kernel)]
        maps = jnp.einsum("bctk,ckf->btf", patches, jnp.einsum("km,cmf->ckf", temporal, spatial))
        maps, pool = nn.elu(batch_norm(maps, train, mask, 2, 0)), min(_POOL, length)
        offsets = np.arange(length) - np.arange(0, length - pool + 1, _STRIDE)[:, None]
        means = jnp.einsum(
            "nt,btf->bnf", np.float32((offsets >= 0) & (offsets < pool)) / pool, maps
        )
        tokens = _Dense(width, name="projection")(dropped(means))
        for block in range(self.depth):
            attention = nn.MultiHeadAttention(
                heads,
                dropout_rate=self.dropout,
                kernel_init=_INIT,
                broadcast_dropout=False,
                deterministic=not train,
                name=f"attention{block}",
            )
            tokens += dropped(attention(nn.LayerNorm(1e-5)(tokens)))
            hidden = _Dense(4 * width, name=f"widen{block}")(nn.LayerNorm(1e-5)(tokens))
            hidden = dropped(nn.gelu(hidden, approximate=False))
            tokens += dropped(_Dense(width, name=f"narrow{block}")(hidden))
        hidden = tokens.reshape(batch, -1)
        for layer, (units, rate) in enumerate(_HEAD):
            hidden = dropped(nn.elu(_Dense(units, name=f"hidden{layer}")(hidden)), rate)
        return Output(_Dense(self.classes, name="logits")(hidden), hidden)
