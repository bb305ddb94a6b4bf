"""Whole `eegjax sweep` commands on simulated data: two workers, many cells, and a hyperparameter.

python -m experiments.benchmarks.sweeps [workers] [cells] [rates]

It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

_SIMULATED = {"data.name": "simulated", "data.simulation.subjects": 1, "split.folds": 2}
TRAINING = _SIMULATED | {
    "data.simulation.channels": 32,
    "model.name": "conv1d",
    "method.name": "proden",
    "train.batch_size": 8,
    "train.epochs": 600,
}
OVERHEAD = _SIMULATED | {
    "data.simulation.trials": 4,
    "data.simulation.seconds": 2,
    "data.simulation.channels": 2,
    "model.name": "linear",
    "train.epochs": 1,
}


class Elapsed(NamedTuple):
    whole: float  # the command, with imports, compilation and the report
    per_cell: float  # once each process has finished its first cell


def elapsed(config: dict[str, Any], cells: int, cores: int, axis: str = "seed") -> Elapsed:
    values = [number if axis == "seed" else 1e-4 * (number + 1) for number in range(cells)]
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryDirectory() as folder:
        spec = {"config": config, "grid": {axis: values}}
        Path(folder, "grid.py").write_text(f"def get_sweep():\n    return {spec!r}\n")
        command = [
            sys.executable,
            "-m",
            "eegjax.main",
            "sweep",
            "--config=grid.py",
            f"--workers={cores}",
        ]
        began = time.perf_counter()
        subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"EEGJAX_CACHE": f"{folder}/cache"},
            check=True,
            capture_output=True,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        whole = time.perf_counter() - began
        ends = sorted(path.stat().st_mtime for path in Path(folder).rglob("*-fold1.npz"))
        return Elapsed(whole, (ends[-1] - ends[cores - 1]) / (cells - cores))


def workers() -> None:
    one_core, two_cores = (elapsed(TRAINING, 16, cores) for cores in (1, 2))
    for name, alone, shared in zip(Elapsed._fields, one_core, two_cores, strict=True):
        print(
            f"{name}: {alone:.1f} s on one core, {shared:.1f} s with two workers"
            f" ({alone / shared:.2f}×)",
            flush=True,
        )


def many_cells() -> None:
    for cells in (100, 1000):
        print(
            f"{cells} tiny cells: {elapsed(OVERHEAD, cells, 2).whole / cells:.3f} s each",
            flush=True,
        )


def rates() -> None:
    config = _SIMULATED | {"model.name": "mlp", "method.name": "jo"}
    seeds, learning_rates = (
        elapsed(config, 12, 1, a).whole for a in ("seed", "train.learning_rate")
    )
    print(
        f"12 seeds: {seeds:.1f} s, 12 rates: {learning_rates:.1f} s ({learning_rates / seeds:.2f}×)"
    )


if __name__ == "__main__":
    parts = {"workers": workers, "cells": many_cells, "rates": rates}
    for name in sys.argv[1:] or parts:
        parts[name]()
