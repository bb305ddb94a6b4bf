"""Two-dimensional convolutions: in the transform domain on a CPU, XLA's own elsewhere."""

import functools
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.kernels.precision import operand
from eegjax.kernels.small_tiles import correlate_hidden, has_small_tiles
from eegjax.kernels.tiled_correlation import correlate
from eegjax.kernels.tiling import Padding, Tiling

Mode = Literal["VALID", "SAME"]


def _xla_convolution(x: jax.Array, kernel: jax.Array, stride: int, mode: Mode) -> jax.Array:
    layout = ("NHWC", "HWIO", "NHWC")
    operands = operand(x), operand(kernel)
    out = jax.lax.conv_general_dilated(*operands, (stride, stride), mode, dimension_numbers=layout)
    return out.astype(x.dtype)


def _padding(kernel: jax.Array, mode: Mode) -> Padding:
    rows, columns = (size - 1 if mode == "SAME" else 0 for size in kernel.shape[:2])
    return (rows // 2, rows - rows // 2), (columns // 2, columns - columns // 2)


def _split_phases(kernel: jax.Array, stride: int) -> jax.Array:
    """Rewrites a strided kernel as a smaller stride-1 kernel over stride² times the channels."""
    rows, columns, channels, features = kernel.shape
    kernel = jnp.pad(kernel, ((0, -rows % stride), (0, -columns % stride), (0, 0), (0, 0)))
    kernel = kernel.reshape(-1, stride, kernel.shape[1] // stride, stride, channels, features)
    kernel = kernel.swapaxes(1, 2)
    return kernel.reshape(*kernel.shape[:2], -1, features)


def stacked_xla(
    x: jax.Array,
    first: jax.Array,
    bias: jax.Array,
    second: jax.Array,
    strides: tuple[int, int],
    mode: Mode,
) -> jax.Array:
    """`stacked_convolutions` by XLA's own convolutions, for devices other than the CPU."""
    hidden = _xla_convolution(x[..., None], first, strides[0], "VALID") + bias[None, None, None]
    return _xla_convolution(jax.nn.relu(hidden), second, strides[1], mode)


def stacked_transformed(
    x: jax.Array,
    first: jax.Array,
    bias: jax.Array,
    second: jax.Array,
    strides: tuple[int, int],
    mode: Mode,
) -> jax.Array:
    """`stacked_convolutions` for a CPU: a product of patches, then a transform-domain correlation.

    For a second stride s, the first layer's outputs are gathered into cells of s × s positions.
    These positions, the phases, become channels, so that the correlation has stride 1.
    """
    phased, (step, phases) = _split_phases(second, strides[1]), strides
    # The phases of a cell share one slightly larger patch, and differ by a shifted kernel.
    shifts = [(step * phase, step * (phases - 1 - phase)) for phase in range(phases)]
    shifted = jnp.concatenate(
        [jnp.pad(first[:, :, 0], (down, across, (0, 0))) for down in shifts for across in shifts],
        -1,
    )

    def reads(axis: int) -> np.ndarray:
        """The input positions [cell, tap] that the first convolution reads along `axis`."""
        size = (x.shape[axis + 1] - first.shape[axis]) // step + 1
        if mode == "VALID":
            size = (size - second.shape[axis]) // phases + phased.shape[axis]
        positions = step * phases * np.arange(size)[:, None] + np.arange(shifted.shape[axis])
        # Positions past the edge meet only the zero taps that _split_phases added.
        return np.minimum(positions, x.shape[axis + 1] - 1)

    # Ordering the patches is cheap; reordering the activations afterwards would not be.
    patches = x[:, reads(0)][..., reads(1)].transpose(1, 3, 0, 2, 4)
    # The bias is part of the product: added afterwards, it halves the speed of the ReLU's loop.
    weights = jnp.vstack([shifted.reshape(-1, shifted.shape[-1]), jnp.tile(bias, phases**2)])
    inputs = jnp.pad(patches.reshape(-1, len(weights) - 1), ((0, 0), (0, 1)), constant_values=1)
    inputs, padding = inputs.reshape(*patches.shape[:3], -1), _padding(second, mode)
    if has_small_tiles(tiling := Tiling.of(inputs, phased, padding)):
        return correlate_hidden(inputs, weights, phased, tiling).transpose(2, 0, 1, 3)
    hidden = jax.nn.relu(inputs.reshape(-1, len(weights)) @ weights).reshape(*inputs.shape[:3], -1)
    return correlate(hidden, phased, padding).transpose(2, 0, 1, 3)


def stacked_convolutions(
    x: jax.Array,
    first: jax.Array,
    bias: jax.Array,
    second: jax.Array,
    strides: tuple[int, int],
    mode: Mode,
) -> jax.Array:
    """``conv(relu(conv(x, first) + bias), second)`` for x [batch, row, column].

    Kernels are [row, column, in, out] and the result is [batch, row, column, out]. The first
    convolution is unpadded; `mode` pads the second, whose stride must be 1 for "SAME".
    """
    if mode == "SAME" and strides[1] != 1:
        raise ValueError("Same padding needs a second stride of 1.")
    return jax.lax.platform_dependent(
        x,
        first,
        bias,
        second,
        cpu=functools.partial(stacked_transformed, strides=strides, mode=mode),
        default=functools.partial(stacked_xla, strides=strides, mode=mode),
    )


def convolve(x: jax.Array, kernel: jax.Array, mode: Mode) -> jax.Array:
    """One stride-1 convolution of [batch, row, column, in] with [row, column, in, out]."""

    def transformed(x: jax.Array, kernel: jax.Array) -> jax.Array:
        return correlate(x.transpose(1, 2, 0, 3), kernel, _padding(kernel, mode)).transpose(
            2, 0, 1, 3
        )

    xla = functools.partial(_xla_convolution, stride=1, mode=mode)
    return jax.lax.platform_dependent(x, kernel, cpu=transformed, default=xla)
