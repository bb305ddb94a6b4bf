"""The partial-label paper's backbone (its Table I), initialised as PyTorch would.

Feature maps are laid out as [map, position * batch]. The input of each kernel tap is then one
slice, and a convolution is one matrix product, also when folds are vmapped.
"""

from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.kernels.thin_products import computed_once, dense_of_columns, mix_rows, scale_rows
from eegjax.models.output import Output
from eegjax.support import InputError

_TAPS = 3
_MAPS = (5, 10)
_STATISTICS_RATE = 0.1


def _uniform(fan_in: int) -> Any:
    """PyTorch's default initialiser: uniform between plus and minus ``1 / sqrt(fan_in)``."""
    bound = fan_in**-0.5
    return lambda key, shape: jax.random.uniform(key, shape, jnp.float32, -bound, bound)


class _Layer(nn.Module):
    """Convolution, batch normalisation over the `valid` windows, and leaky ReLU."""

    maps: int

    @nn.compact
    def __call__(self, x: jax.Array, valid: jax.Array, train: bool) -> jax.Array:
        batch, rows = len(valid), (self.maps,)
        positions = x.shape[-1] // batch - _TAPS + 1
        taps = jnp.concatenate(
            [x[:, tap * batch : (tap + positions) * batch] for tap in range(_TAPS)]
        )
        x = mix_rows(self.param("kernel", _uniform(len(taps)), (self.maps, len(taps))), taps)
        bias = self.param("bias", _uniform(len(taps)), rows)  # only shifts the running mean
        means = self.variable("batch_stats", "mean", jnp.zeros, rows)
        variances = self.variable("batch_stats", "var", jnp.ones, rows)
        mean, variance = means.value - bias, variances.value
        if train:
            shares = valid / (jnp.maximum(valid.sum(), 1) * positions)
            # A gather, because a tile would keep the loops that it fuses into from vectorising.
            weights = shares[jnp.arange(positions * batch) % batch]
            mean = x @ weights
            variance = jnp.maximum((x * x) @ weights - mean**2, 0)
            means.value += _STATISTICS_RATE * (mean + bias - means.value)
            variances.value += _STATISTICS_RATE * (variance - variances.value)
        gain = self.param("scale", nn.initializers.ones, rows) / jnp.sqrt(variance + 1e-5)
        shift = self.param("shift", nn.initializers.zeros, rows) - mean * gain
        return nn.leaky_relu(scale_rows(gain, x) + shift[:, None], 0.3)


class Conv1D(nn.Module):
    """The backbone of the partial-label methods (Zhang and Etemad 2023, Table I).

    The flattened window passes two unpadded convolutions of 3 taps, with 5 and 10 maps, each with
    batch normalisation and leaky ReLU. A dense ReLU layer of 64 and a linear output layer follow.

    Attributes:
        classes: The number of classes.
        dropout: The share of the dense layer's units that are dropped in training.
    """

    config_name: ClassVar = "conv1d"
    defaults: ClassVar = {"train.epochs": 30}

    classes: int
    dropout: float = 0.5

    def _dense(self, name: str, columns: jax.Array, units: int) -> jax.Array:
        """A dense layer that takes `columns` [feature, batch] and returns [batch, units]."""
        kernel = self.param(f"{name}_kernel", _uniform(len(columns)), (len(columns), units))
        bias = self.param(f"{name}_bias", _uniform(len(columns)), (1, units))
        return dense_of_columns(kernel, columns) + bias

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        """Classifies a batch of windows.

        Args:
            x: [batch, ...], with five features or more per window.
            train: Whether dropout is on, and the batch's statistics are used and recorded.
            mask: [batch], False for padding, which is left out of those statistics.

        Returns:
            Logits [batch, class], and the dense layer [batch, 64] as the embedding.
        """
        if x[0].size <= len(_MAPS) * (_TAPS - 1):
            raise InputError(f"conv1d needs five features or more, and has {x[0].size}.")
        valid = jnp.ones(len(x), x.dtype) if mask is None else mask.astype(x.dtype)
        columns = jnp.asarray(x).reshape(len(x), -1).T
        maps = (computed_once(columns) if train else columns).reshape(1, -1)
        for layer, count in enumerate(_MAPS):
            maps = _Layer(count, name=f"layer{layer}")(maps, valid, train)
        hidden = nn.relu(self._dense("hidden", maps.reshape(-1, len(x)), 64))
        dropped = nn.Dropout(self.dropout, deterministic=not train)(hidden)
        return Output(self._dense("output", dropped.T, self.classes), hidden)
