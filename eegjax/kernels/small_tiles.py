"""A ReLU layer and the correlation after it, for images of so few rows that a tile is small.

With few rows the products save less, and the step's time goes into passes over the activations.
Here the patches are tiled before the first layer, and one matrix transforms both axes of a tile.
The backward pass redoes the first layer on blocks that stay in cache.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import optimization_barrier

from eegjax.kernels.fast_filter import FastFilter
from eegjax.kernels.precision import dot_general, matmul
from eegjax.kernels.tiling import Tiling, mix

_MOST_POSITIONS = 64  # of a tile, whose one matrix grows with their square
_BLOCK = 700_000  # activations


def has_small_tiles(tiling: Tiling) -> bool:
    return tiling.down.data.shape[1] * tiling.across.data.shape[1] <= _MOST_POSITIONS


def _first_layer_gradients(
    transform: np.ndarray, patches: Array, weights: Array, g: Array
) -> tuple[Array, Array]:
    """Takes `g` [product, tile, in] back through the data's transform and the first layer."""
    positions, tiles, taps = patches.shape
    most = max(_BLOCK // (positions * weights.shape[1]), 1)
    count = tiles // max(size for size in range(1, most + 1) if not tiles % size)
    blocks = patches.reshape(positions, count, -1, taps).swapaxes(0, 1).reshape(count, -1, taps)
    g = g.reshape(len(g), count, -1)

    def add(total: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        index, block, transposed = inputs
        hidden = mix(transform.T, jax.lax.dynamic_index_in_dim(g, index, 1, keepdims=False))
        hidden = jnp.where(block @ weights > 0, hidden.reshape(len(block), -1), 0)
        return total + transposed @ hidden, hidden @ weights.T

    inputs = jnp.arange(count), blocks, optimization_barrier(blocks.mT)
    of_weights, of_blocks = jax.lax.scan(add, jnp.zeros_like(weights), inputs)
    of_blocks = of_blocks.reshape(count, positions, -1).swapaxes(0, 1)
    return of_blocks.reshape(patches.shape), of_weights


def _forward(
    both: FastFilter, patches: Array, weights: Array, kernel: Array
) -> tuple[Array, tuple[Array, ...]]:
    data, kernel = mix(both.data, jax.nn.relu(patches @ weights)), mix(both.kernel, kernel)
    return mix(both.synthesis, matmul(data, kernel)), (patches, weights, data, kernel)


def _backward(both: FastFilter, saved: tuple[Array, ...], g: Array) -> tuple[Array, ...]:
    patches, weights, data, kernel = saved
    # XLA's fast products take no transposed left operand, so `g` is transposed while it is small.
    transposed = mix(both.synthesis.T, optimization_barrier(g.mT))
    of_kernel = mix(both.kernel.T, matmul(transposed, data)).mT
    of_data = dot_general(mix(both.synthesis.T, g), kernel, (((2,), (2,)), ((0,), (0,))))
    return *_first_layer_gradients(both.data, patches, weights, of_data), of_kernel


def correlate_hidden(patches: Array, weights: Array, kernel: Array, tiling: Tiling) -> Array:
    """Correlates ``relu(patches @ weights)`` [row, column, batch, in] with `kernel`."""
    both = FastFilter(*map(np.kron, tiling.down, tiling.across))
    layers = jax.custom_vjp(lambda *inputs: _forward(both, *inputs)[0])
    layers.defvjp(functools.partial(_forward, both), functools.partial(_backward, both))
    # A patch of zeros gives a hidden zero, so padding the patches pads the image.
    tiles, kernel = jax.vmap(tiling.cut)(patches), kernel.reshape(-1, *kernel.shape[2:])
    out = layers(tiles.reshape(-1, *tiles.shape[2:]), weights, kernel)
    return tiling.joined(out, patches.shape[2])
