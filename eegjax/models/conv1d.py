"""The partial-label paper's backbone (its Table I), initialised as PyTorch would."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.errors import InputError
from eegjax.models.layers import batch_norm
from eegjax.models.output import Output

_TAPS = 3
_MAPS = (5, 10)


def _uniform(fan_in: int) -> Any:
    bound = fan_in**-0.5
    return lambda key, shape, dtype=jnp.float32: jax.random.uniform(
        key, shape, dtype, -bound, bound
    )


class Conv1D(nn.Module):
    classes: int
    dropout: float = 0.5

    def _dense(self, name: str, x: jax.Array, units: int) -> jax.Array:
        # Stored as [out, in], the large kernel is never repacked for a small batch.
        kernel = self.param(f"{name}_kernel", _uniform(x.shape[-1]), (units, x.shape[-1]))
        return (kernel @ x.T + self.param(f"{name}_bias", _uniform(x.shape[-1]), (units, 1))).T

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        # [map, batch, position], so that a convolution is one product, vmapped or not.
        maps = x.reshape(1, len(x), -1)
        if maps.shape[-1] <= len(_MAPS) * (_TAPS - 1):
            raise InputError(f"conv1d needs five features or more, and has {maps.shape[-1]}.")
        for layer, count in enumerate(_MAPS):
            size = maps.shape[-1] - _TAPS + 1
            taps = jnp.concatenate([maps[..., tap : tap + size] for tap in range(_TAPS)])
            kernel = self.param(f"kernel{layer}", _uniform(len(taps)), (count, len(taps)))
            bias = self.param(f"bias{layer}", _uniform(len(taps)), (count, 1))
            maps = (kernel @ taps.reshape(len(taps), -1) + bias).reshape(count, -1, size)
            maps = nn.leaky_relu(batch_norm(maps, train, mask, axis=0, batch_axis=1), 0.3)
        hidden = nn.relu(self._dense("hidden", maps.swapaxes(0, 1).reshape(len(x), -1), 64))
        dropped = nn.Dropout(self.dropout, deterministic=not train)(hidden)
        return Output(self._dense("output", dropped, self.classes), hidden)
