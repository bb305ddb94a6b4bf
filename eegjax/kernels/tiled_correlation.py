"""Stride-1 correlation in the transform domain, in which every stage is a matrix product.

The row products are taken in turn, so the whole transform domain is never in memory.
"""

import functools

import jax

from eegjax.kernels.precision import matmul
from eegjax.kernels.tiling import Padding, Tiling, mix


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


def _along_columns(tiling: Tiling, inputs: tuple[jax.Array, jax.Array]) -> jax.Array:
    """Correlates one transformed row [column, batch, in] with its kernel [tap, in, out].

    The result is [column in tile, tile * batch, out].
    """
    (row, kernel), across = inputs, tiling.across
    data = mix(across.data, tiling.cut(row))
    return mix(across.synthesis, _products(data, mix(across.kernel, kernel)))


def correlate(image: jax.Array, kernel: jax.Array, padding: Padding) -> jax.Array:
    """Correlates [row, column, batch, in] with [row, column, in, out] after zero `padding`."""
    tiling = Tiling.of(image, kernel, padding)
    out = jax.lax.map(
        jax.checkpoint(functools.partial(_along_columns, tiling), prevent_cse=False),
        (mix(tiling.down.data, image), mix(tiling.down.kernel, kernel)),
    )
    return tiling.joined(mix(tiling.down.synthesis, out), image.shape[2])
