"""Stored covariances to tangent-space features, around a reference fitted to some of them."""

import functools
import math
from collections.abc import Callable

import numpy as np

from eegjax.kernels import arrays
from eegjax.ops import covariances
from eegjax.support import machine

# The reference is shrunk just enough to invert it, and each window a good deal, since one second of
# a narrow band holds only a few independent samples.
_REFERENCE_SHRINKAGE, _WINDOW_SHRINKAGE = 1e-3, 0.23
_FLOOR = 1e-4  # of the reference's power; only a window without signal meets it
_VALUES_IN_CACHE, _VALUES_ON_A_DEVICE = 1 << 15, 1 << 22  # per call
_MOST_IN_A_MEAN = 512  # windows, evenly spaced


def _side(entries: int) -> int:
    return (math.isqrt(8 * entries + 1) - 1) // 2


@functools.cache
def _entry_of_each_cell(entries: int) -> np.ndarray:
    rows, columns = np.triu_indices(_side(entries))
    table = np.empty((_side(entries),) * 2, int)
    table[rows, columns] = table[columns, rows] = np.arange(entries)
    return table


def _as_matrices(stored: arrays.Array) -> arrays.Array:
    return stored.take(_entry_of_each_cell(stored.shape[-1]), -1)


def whitener(stored: arrays.Array, valid: arrays.Array) -> arrays.Array:
    mean = covariances.robust_mean(_as_matrices(stored), valid)
    return covariances.inverse_root(covariances.shrink(mean, _REFERENCE_SHRINKAGE))


def tangent(stored: arrays.Array, whitener: arrays.Array) -> arrays.Array:
    return covariances.tangent(_as_matrices(stored), whitener[None], _WINDOW_SHRINKAGE, _FLOOR)


@functools.cache
def _jitted(function: Callable[..., arrays.Array]) -> Callable[..., arrays.Array]:
    import jax

    return jax.jit(function)


def _padded(stored: np.ndarray, size: int) -> np.ndarray:
    return np.pad(stored, ((0, size - len(stored)), (0, 0), (0, 0)))


def whitener_of(stored: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Whiteners [matrix, n, n] for the mean over the `rows` of `stored` [window, matrix, entry]."""
    sample = stored[rows[:: -(-len(rows) // _MOST_IN_A_MEAN)]]
    if not arrays.on_accelerator():
        return whitener(sample, np.ones(len(sample), bool))
    valid = np.arange(_MOST_IN_A_MEAN) < len(sample)
    return np.asarray(_jitted(whitener)(_padded(sample, len(valid)), valid))


def to_tangent(stored: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Maps covariances [window, matrix, entry] to tangent features of the same shape."""
    if arrays.on_accelerator():
        size = (
            1 if len(stored) == 1 else int(np.clip(_VALUES_ON_A_DEVICE // stored[0].size, 1, 256))
        )
        parts = [  # equal sizes compile once, and all are dispatched before the first is awaited
            _jitted(tangent)(_padded(stored[start : start + size], size), whitener)
            for start in range(0, len(stored), size)
        ]
        return np.concatenate(parts)[: len(stored)]
    size, features = max(_VALUES_IN_CACHE // stored[0].size, 1), np.empty_like(stored)

    def fill(start: int) -> None:
        features[start : start + size] = tangent(stored[start : start + size], whitener)

    machine.in_threads(fill, range(0, len(stored), size))
    return features
