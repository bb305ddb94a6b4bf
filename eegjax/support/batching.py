"""Pads, flattens and slices the first axis of NumPy arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np


def round_size(count: int) -> int:
    """Rounds up by at most a quarter, so that data of similar size shares a compiled program."""
    grain = 1 << max(count.bit_length() - 3, 0)
    return -(-count // grain) * grain


def padded(array: np.ndarray, size: int, fill: object) -> np.ndarray:
    """Lengthens the first axis of `array` to `size` by appending rows of `fill`."""
    padding = np.full((size - len(array), *array.shape[1:]), fill, array.dtype)
    return np.concatenate([array, padding])


def in_chunks(function: Callable[[np.ndarray], Any], x: np.ndarray, size: int) -> np.ndarray:
    """Applies `function` to `size` rows of `x` at a time, and concatenates the results."""
    return np.concatenate([function(x[start : start + size]) for start in range(0, len(x), size)])


def flat(x: np.ndarray) -> np.ndarray:
    """Flattens all axes but the first, which gives one feature vector per window."""
    return x.reshape(len(x), -1)
