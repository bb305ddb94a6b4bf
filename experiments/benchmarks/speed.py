"""eegjax beside PyTorch on this machine, in float32. Needs the `bench` extra and an idle machine.

python -m experiments.benchmarks.speed [WORK ...] [--rounds=3]
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks.measure import Timing, alternating, timed

DEAP, DREAMER = (32, 128), (14, 128)


def our_step(fields: dict[str, Any], shape: tuple[int, ...], classes: int, steps: int) -> Timing:
    """Seconds per step in the second epoch of the learner that `eegjax train` uses."""
    from eegjax.config import to_settings
    from eegjax.learners.base import Task
    from eegjax.learners.build import build_learner

    settings = to_settings(fields, {"train.epochs": 2, "train.checkpoint_s": 1e9})
    windows, rng = steps * fields["train.batch_size"], np.random.default_rng(0)
    x, rows = rng.standard_normal((windows, *shape), np.float32), np.arange(windows)
    task = Task("benchmark", rows, np.eye(classes, dtype=bool)[rows % classes], rows, 0)
    learner, began, marks = build_learner(settings, classes), time.perf_counter(), []
    list(learner.fit(x, [task], lambda _: marks.append(time.perf_counter())))
    epoch = marks[-1] - marks[-2]
    return Timing(epoch / steps, marks[-2] - began - epoch)


def torch_capsule_step(name: str, shape: tuple[int, int], kernel: int, steps: int) -> Timing:
    import torch

    from experiments.benchmarks import torch_capsnet

    model = getattr(torch_capsnet, name)(*shape, kernel)
    targets = torch.eye(2)[torch.arange(100) % 2]
    return timed(torch_capsnet.training_step(model, torch.randn(100, *shape), targets), steps)


class Work(NamedTuple):
    title: str
    ours: Callable[[], Timing]
    theirs: Callable[[], Timing]
    cores: int | None = None


JO = {
    "model.name": "capsnet",
    "method.name": "jo",
    "train.batch_size": 100,
    "train.learning_rate": 1e-5,
}
WORKS = {
    "jo_deap": Work(
        "JO-CapsNet step, DEAP, batch 100",
        partial(our_step, JO, DEAP, 2, 6),
        partial(torch_capsule_step, "CapsNet", DEAP, 9, 2),
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", help=f"of {', '.join(WORKS)} (default: all)")
    parser.add_argument("--rounds", type=int, default=3)
    flags = parser.parse_args()
    print("| Work | eegjax s | PyTorch s | Ratio | eegjax GB | PyTorch GB | Compile s |")
    print("|---" * 7 + "|")
    for work in [WORKS[name] for name in flags.works or WORKS]:
        ours, theirs = alternating([work.ours, work.theirs], flags.rounds, work.cores)
        print(
            f"| {work.title} | {ours.seconds:.3g} | {theirs.seconds:.3g}"
            f" | {theirs.seconds / ours.seconds:.1f}× | {ours.peak_gb:.1f} | {theirs.peak_gb:.1f}"
            f" | {ours.warmup_s:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
