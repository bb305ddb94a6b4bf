"""Electrodes on the 9 × 9 grid of Yang et al. (2018), extended to all 10-10 names."""

import re
from collections.abc import Sequence

import numpy as np

from eegjax.support import InputError, listing

SIZE = 9
_ROWS = {"Fp": 0, "AF": 1, "F": 2, "FC": 3, "FT": 3, "C": 4, "T": 4, "CP": 5, "TP": 5, "P": 6}
_ROWS |= {"PO": 7, "O": 8, "CB": 8, "I": 8}
# The head is narrower at these rows, so their electrodes sit this much nearer the midline.
_INWARD = {"AF": 1, "PO": 1, "CB": -1}


def cell(name: str) -> tuple[int, int] | None:
    """Returns an electrode's (row, column) on the grid, or None if it has no place there."""
    match = re.fullmatch(r"([A-Za-z]+?)(z|\d+)", name)
    if not match or match[1] not in _ROWS:
        return None
    if match[2] == "z":
        return _ROWS[match[1]], SIZE // 2
    number = int(match[2])
    distance = min(max((number + 1) // 2 - _INWARD.get(match[1], 0), 1), SIZE // 2)
    return _ROWS[match[1]], SIZE // 2 + (-distance if number % 2 else distance)


def placement(ch_names: Sequence[str]) -> np.ndarray:
    """Returns the [row, column, channel] weights that put channels on the grid.

    Electrodes that share a cell are averaged.
    """
    cells = [cell(name) for name in ch_names]
    if unknown := [name for name, place in zip(ch_names, cells, strict=True) if not place]:
        raise InputError(
            f"This model lays channels out on the scalp, but {listing(unknown, 5)} has no 10-10"
            " position. Rename them, leave them out with data.channels, or use another model."
        )
    matrix = np.zeros((SIZE, SIZE, len(cells)), np.float32)
    for channel, place in enumerate(cells):
        matrix[place][channel] = 1
    return matrix / matrix.sum(-1, keepdims=True).clip(1)
