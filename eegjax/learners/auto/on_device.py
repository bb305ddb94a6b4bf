"""The closed form for a GPU or TPU: jitted, with the folds as a vmapped axis."""

import functools
from collections.abc import Sequence

import jax
import numpy as np

from eegjax.learners.auto.closed_form import USUAL, Grid, Solution, solve


@functools.partial(jax.jit, static_argnames="grid")
def solve_stacked(*arguments: object, grid: Grid = USUAL) -> Solution:
    """`solve` for folds that are stacked on a first axis, in full float32 on any device."""
    with jax.default_matmul_precision("highest"):
        return jax.vmap(functools.partial(solve, grid=grid))(*arguments)  # type: ignore[arg-type]


def solve_folds(folds: Sequence[tuple], grid: Grid) -> list[Solution]:
    """Takes each fold's arguments to `solve`, padded to the same sizes."""
    stacked = jax.tree.map(lambda *parts: np.stack(parts), *folds)
    solutions = jax.device_get(solve_stacked(*stacked, grid=grid))
    return [jax.tree.map(lambda leaf, at=at: leaf[at], solutions) for at in range(len(folds))]
