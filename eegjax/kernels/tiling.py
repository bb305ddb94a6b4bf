"""How a correlation is cut into tiles, and the transforms of a tile.

Images are [row, column, batch, channel]. With the spatial axes first, no stage transposes the
activations: all rows form one tile, and the column tiles join the batch.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.kernels.fast_filter import FastFilter, fast_filter, product_count
from eegjax.kernels.precision import is_coarse

Padding = tuple[tuple[int, int], tuple[int, int]]

# Transforming the kernel costs about as much as this many tiles of a batch of 100.
_KERNEL_COST_IN_TILES = 1.3


def _tile_width(outputs: int, taps: int, coarse: bool) -> int:
    """The number of output columns per tile, up to 32, that has the lowest estimated cost."""

    def cost(width: int) -> float:
        return product_count(width, taps, coarse) * (-(-outputs // width) + _KERNEL_COST_IN_TILES)

    return min(range(1, min(outputs, 32) + 1), key=cost)


class Tiling(NamedTuple):
    """The algorithms down an image's rows, and across each tile of its columns."""

    down: FastFilter
    across: FastFilter
    left: int  # columns of padding
    out_columns: int

    @classmethod
    def of(cls, image: jax.Array, kernel: jax.Array, padding: Padding) -> "Tiling":
        (rows, columns), (row_taps, column_taps) = image.shape[:2], kernel.shape[:2]
        (top, bottom), (left, right), coarse = *padding, is_coarse()
        out_columns = left + columns + right - column_taps + 1
        down = fast_filter(top + rows + bottom - row_taps + 1, row_taps, coarse)
        across = fast_filter(_tile_width(out_columns, column_taps, coarse), column_taps, coarse)
        return cls(down._replace(data=down.data[:, top : top + rows]), across, left, out_columns)

    def cut(self, row: jax.Array) -> jax.Array:
        """Cuts `row` [column, batch, in] into overlapping tiles [column, tile * batch, in]."""
        width, size = len(self.across.synthesis), self.across.data.shape[1]
        count, shifts = -(-self.out_columns // width), -(-size // width)
        after = (count + shifts - 1) * width - self.left - len(row)
        blocks = jnp.pad(row, ((self.left, after), (0, 0), (0, 0)))
        blocks = blocks.reshape(-1, width, *row.shape[1:])
        parts = [
            blocks[shift : shift + count, : size - shift * width].swapaxes(0, 1)
            for shift in range(shifts)
        ]
        return jnp.concatenate(parts).reshape(size, -1, row.shape[-1])

    def joined(self, tiles: jax.Array, batch: int) -> jax.Array:
        """The image that the output `tiles` [row, column, tile * batch, out] make up."""
        rows, features = len(self.down.synthesis), tiles.shape[-1]
        tiles = tiles.reshape(rows, len(self.across.synthesis), -1, batch, features)
        return tiles.swapaxes(1, 2).reshape(rows, -1, batch, features)[:, : self.out_columns]


def mix(matrix: np.ndarray, x: jax.Array) -> jax.Array:
    """``matrix @ x`` over the first axis of `x`.

    The gradient is written by hand, because the one from autodiff would move the axes of `x`.
    """

    def product(left: np.ndarray, right: jax.Array) -> jax.Array:
        flat = jnp.matmul(left, right.reshape(len(right), -1), precision="highest")
        return flat.reshape(-1, *right.shape[1:])

    mixed = jax.custom_vjp(lambda x: product(matrix, x))
    mixed.defvjp(lambda x: (product(matrix, x), None), lambda _, g: (product(matrix.T, g),))
    return mixed(x)
