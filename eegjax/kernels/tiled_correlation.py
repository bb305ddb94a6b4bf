"""Stride-1 correlation in the transform domain, in which every stage is a matrix product.

Images are [row, column, batch, channel]. With the spatial axes first, no stage transposes the
activations: all rows form one tile, and the column tiles join the batch. The row products are
taken in turn, so the whole transform domain is never in memory.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.kernels.fast_filter import FastFilter, fast_filter, product_count
from eegjax.kernels.precision import is_coarse, matmul

Padding = tuple[tuple[int, int], tuple[int, int]]

# Transforming the kernel costs about as much as this many tiles of a batch of 100.
_KERNEL_COST_IN_TILES = 1.3
_MOST_ROWS_TO_ADD = 4  # so few are mixed fastest by sums, which fuse with their neighbours


def _tile_width(outputs: int, taps: int, coarse: bool) -> int:
    """The number of output columns per tile, up to 32, that has the lowest estimated cost."""

    def cost(width: int) -> float:
        return product_count(width, taps, coarse) * (-(-outputs // width) + _KERNEL_COST_IN_TILES)

    return min(range(1, min(outputs, 32) + 1), key=cost)


def _mix(matrix: np.ndarray, x: jax.Array) -> jax.Array:
    """``matrix @ x`` over the first axis of `x`.

    The gradient is written by hand, because the one from autodiff would move the axes of `x`.
    """

    def product(left: np.ndarray, right: jax.Array) -> jax.Array:
        if max(left.shape) <= _MOST_ROWS_TO_ADD:
            terms = (
                [float(w) * row for w, row in zip(weights, right, strict=True) if abs(w) > 1e-6]
                for weights in left
            )
            return jnp.stack([functools.reduce(jnp.add, row or [0 * right[0]]) for row in terms])
        flat = jnp.matmul(left, right.reshape(len(right), -1), precision="highest")
        return flat.reshape(-1, *right.shape[1:])

    mix = jax.custom_vjp(lambda x: product(matrix, x))
    mix.defvjp(lambda x: (product(matrix, x), None), lambda _, g: (product(matrix.T, g),))
    return mix(x)


@jax.custom_vjp
def _products(data: jax.Array, weights: jax.Array) -> jax.Array:
    """``data @ weights``, with a gradient that is arranged for XLA's fast kernels."""
    return matmul(data, weights)


def _products_backward(inputs: tuple[jax.Array, jax.Array], g: jax.Array) -> tuple[jax.Array, ...]:
    data, weights = inputs
    # XLA's fast kernels take no transposed left operand, and it would fold a plain transpose in.
    transposed = jax.lax.optimization_barrier(g.mT)
    return matmul(g, weights.mT), jax.lax.optimization_barrier(matmul(transposed, data)).mT


_products.defvjp(lambda *inputs: (_products(*inputs), inputs), _products_backward)


def _tiles(row: jax.Array, before: int, count: int, width: int, size: int) -> jax.Array:
    """Cuts `row` into `count` tiles of `size` columns, which start `width` columns apart.

    `before` columns of zeros are put in front first. The result is [position in tile, tile, ...].
    """
    shifts = -(-size // width)
    after = (count + shifts - 1) * width - before - len(row)
    blocks = jnp.pad(row, ((before, after), (0, 0), (0, 0))).reshape(-1, width, *row.shape[1:])
    parts = [
        blocks[shift : shift + count, : size - shift * width].swapaxes(0, 1)
        for shift in range(shifts)
    ]
    return jnp.concatenate(parts)


def _along_columns(
    across: FastFilter, before: int, count: int, inputs: tuple[jax.Array, jax.Array]
) -> jax.Array:
    """Correlates one transformed row [column, batch, in] with its kernel [tap, in, out].

    The result is [column in tile, tile * batch, out].
    """
    row, kernel = inputs
    tiles = _tiles(row, before, count, len(across.synthesis), across.data.shape[1])
    data = _mix(across.data, tiles.reshape(len(tiles), -1, row.shape[-1]))
    return _mix(across.synthesis, _products(data, _mix(across.kernel, kernel)))


def correlate(image: jax.Array, kernel: jax.Array, padding: Padding) -> jax.Array:
    """Correlates [row, column, batch, in] with [row, column, in, out] after zero `padding`."""
    rows, columns, batch, _ = image.shape
    row_taps, column_taps, _, features = kernel.shape
    (top, bottom), (left, right) = padding
    out_rows = top + rows + bottom - row_taps + 1
    out_columns = left + columns + right - column_taps + 1

    coarse = is_coarse()
    width = _tile_width(out_columns, column_taps, coarse)
    down, across = fast_filter(out_rows, row_taps, coarse), fast_filter(width, column_taps, coarse)
    one_row = functools.partial(_along_columns, across, left, -(-out_columns // width))
    out = jax.lax.map(
        jax.checkpoint(one_row, prevent_cse=False),
        (_mix(down.data[:, top : top + rows], image), _mix(down.kernel, kernel)),
    )
    out = _mix(down.synthesis, out).reshape(out_rows, width, -1, batch, features)
    return out.swapaxes(1, 2).reshape(out_rows, -1, batch, features)[:, :out_columns]
