"""The solver for a GPU or TPU: jitted, with the folds as a vmapped axis."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from eegjax.learners.auto.solver.calibration import Probes
from eegjax.learners.auto.solver.closed_form import Solution, SolverInput, solve
from eegjax.learners.auto.solver.regressions import RidgeGrid, Rows
from eegjax.support.batching import padded, round_size

_LEAST_SIZE = 8


def _padded_alike(parts: Sequence[tuple], fills: Sequence[object]) -> list[Any]:
    """Pads each fold's arrays, which share their first axis, to one size for all folds."""
    size = max(round_size(max(len(part[0]) for part in parts)), _LEAST_SIZE)
    return [
        tuple(
            a if a is None else padded(a, size, fill) for a, fill in zip(part, fills, strict=True)
        )
        for part in parts
    ]


def stacked(folds: Sequence[SolverInput]) -> SolverInput:
    """Pads and stacks the folds. Padding is marked as not valid, or has no weight."""
    views = _padded_alike([fold.views for fold in folds], [0] * len(folds[0].views))
    rows = _padded_alike([fold.rows[:3] for fold in folds], (0, 0, False))
    fills = (True, *[0] * (len(folds[0].labels) - 2))
    labels = _padded_alike([fold.labels[:-1] for fold in folds], fills)
    trials = _padded_alike([fold.labels[-1:] for fold in folds], (False,))
    probes = _padded_alike([fold.probes for fold in folds], (0, 0, 0))
    sets, members = map(
        round_size, np.max([fold.rows.held_out.shape for fold in folds], 0).tolist()
    )
    padded_folds = []
    for i, fold in enumerate(folds):
        unpadded, past_the_end = fold.rows.held_out, len(rows[i][0])
        held_out = np.full((max(sets, _LEAST_SIZE), members), past_the_end)
        held_out[: len(unpadded), : unpadded.shape[1]] = np.where(
            unpadded < len(fold.rows.trial), unpadded, past_the_end
        )
        padded_folds.append(
            SolverInput(
                views[i],
                Rows(*[*rows[i], held_out]),
                type(fold.labels)(*labels[i], *trials[i]),
                Probes(*probes[i]),
                fold.cohort,
            )
        )
    return jax.tree.map(lambda *leaves: np.stack(leaves), *padded_folds)


@functools.partial(jax.jit, static_argnames=("grid", "doubt"))
def solve_stacked(folds: SolverInput, grid: RidgeGrid, doubt: bool = True) -> Solution:
    """`solve` for `stacked` folds, in full float32 on any device."""
    with jax.default_matmul_precision("highest"):
        return jax.vmap(lambda fold: solve(fold, grid, doubt))(folds)


def solve_folds(folds: Sequence[SolverInput], grid: RidgeGrid, doubt: bool) -> list[Solution]:
    solutions = jax.device_get(solve_stacked(stacked(folds), grid, doubt))
    return [jax.tree.map(lambda leaf, i=i: leaf[i], solutions) for i in range(len(folds))]
