"""Whole `eegjax sweep` commands on simulated data: two workers, and many cells. Linux only.

python -m experiments.benchmarks.sweeps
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


def elapsed(config: dict[str, Any], cells: int, cores: int) -> Elapsed:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryDirectory() as folder:
        spec = {"config": config, "grid": {"seed": list(range(cells))}}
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
            check=True,
            capture_output=True,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        whole = time.perf_counter() - began
        ends = sorted(path.stat().st_mtime for path in Path(folder).rglob("*-fold1.npz"))
        return Elapsed(whole, (ends[-1] - ends[cores - 1]) / (cells - cores))


def main() -> None:
    one_core, two_cores = (elapsed(TRAINING, 16, cores) for cores in (1, 2))
    for name, alone, shared in zip(Elapsed._fields, one_core, two_cores, strict=True):
        print(
            f"{name}: {alone:.1f} s on one core, {shared:.1f} s with two workers"
            f" ({alone / shared:.2f}×)",
            flush=True,
        )
    for cells in (100, 1000):
        print(
            f"{cells} tiny cells: {elapsed(OVERHEAD, cells, 2).whole / cells:.3f} s each",
            flush=True,
        )


if __name__ == "__main__":
    main()
