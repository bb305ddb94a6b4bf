"""Stride-1 correlation in the transform domain, in which every stage is a matrix product.

Images are [row, column, batch, channel]. With the spatial axes first, no stage transposes the
activations: all rows form one tile, and the column tiles join the batch.
"""

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.ops.fast_filter import fast_filter, product_count

Padding = tuple[tuple[int, int], tuple[int, int]]

# Transforming the kernel costs about as much as this many tiles of a batch of 100.
_KERNEL_COST_IN_TILES = 1.3


def _tile_width(outputs: int, taps: int) -> int:
    def cost(width: int) -> float:
        return product_count(width, taps) * (-(-outputs // width) + _KERNEL_COST_IN_TILES)

    return min(range(1, min(outputs, 32) + 1), key=cost)


def _mix(matrix: np.ndarray, x: jax.Array) -> jax.Array:
    """``matrix @ x``. Autodiff's own transpose of it would move the large operand's axes."""

    def product(left: np.ndarray, right: jax.Array) -> jax.Array:
        return jnp.broadcast_to(left, right.shape[:-2] + left.shape) @ right

    mix = jax.custom_vjp(lambda x: product(matrix, x))
    mix.defvjp(lambda x: (product(matrix, x), None), lambda _, g: (product(matrix.T, g),))
    return mix(x)


def _column_matrices(
    columns: int, before: int, outputs: int, width: int, taps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Data and synthesis matrices for all column tiles; they also do the padding and cropping."""
    single, tiles = fast_filter(width, taps), -(-outputs // width)
    data = np.zeros((len(single.data), tiles, tiles * width + taps - 1), np.float32)
    for tile in range(tiles):
        data[:, tile, tile * width : (tile + 1) * width + taps - 1] = single.data
    synthesis = np.einsum("ip,tu->tipu", single.synthesis, np.eye(tiles, dtype=np.float32))
    return (
        data[..., before : before + columns].reshape(-1, columns),
        synthesis.reshape(tiles * width, -1)[:outputs],
    )


def correlate(image: jax.Array, kernel: jax.Array, padding: Padding) -> jax.Array:
    """Correlates [row, column, batch, in] with [row, column, in, out] after zero `padding`."""
    rows, columns, batch, channels = image.shape
    row_taps, column_taps, _, features = kernel.shape
    (top, bottom), (left, right) = padding
    out_rows = top + rows + bottom - row_taps + 1
    out_columns = left + columns + right - column_taps + 1

    down = fast_filter(out_rows, row_taps)
    width = _tile_width(out_columns, column_taps)
    across, back = _column_matrices(columns, left, out_columns, width, column_taps)
    kernel_matrix = np.kron(down.kernel, fast_filter(width, column_taps).kernel)
    products = len(kernel_matrix)

    data = _mix(across, image.reshape(rows, columns, -1))
    data = _mix(down.data[:, top : top + rows], data.reshape(rows, -1))
    weights = _mix(kernel_matrix, kernel.reshape(row_taps * column_taps, -1))
    out = data.reshape(products, -1, channels) @ weights.reshape(products, channels, features)
    out = _mix(down.synthesis, out.reshape(len(down.data), -1))
    out = _mix(back, out.reshape(out_rows, -1, batch * features))
    return out.reshape(out_rows, out_columns, batch, features)
