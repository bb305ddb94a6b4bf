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


def our_step(
    fields: dict[str, Any], shape: tuple[int, ...], classes: int, steps: int, epochs: int = 2
) -> Timing:
    """Seconds per step after the first epoch of the learner that `eegjax train` uses."""
    from eegjax.config import to_settings
    from eegjax.learners.base import Task
    from eegjax.learners.build import build_learner

    settings = to_settings(fields, {"train.epochs": epochs, "train.checkpoint_s": 1e9})
    windows, rng = steps * fields["train.batch_size"], np.random.default_rng(0)
    x, rows = rng.standard_normal((windows, *shape), np.float32), np.arange(windows)
    task = Task("benchmark", rows, np.eye(classes, dtype=bool)[rows % classes], rows, 0)
    learner, began, marks = (
        build_learner(settings, "abcde"[:classes], (), 128),
        time.perf_counter(),
        [],
    )
    list(learner.fit(x, [task], lambda _: marks.append(time.perf_counter())))
    epoch = (marks[-1] - marks[1]) / (epochs - 1)
    return Timing(epoch / steps, marks[1] - began - epoch)


def torch_capsule_step(name: str, shape: tuple[int, int], kernel: int, steps: int) -> Timing:
    import torch

    from experiments.benchmarks import torch_capsnet

    model = getattr(torch_capsnet, name)(*shape, kernel)
    targets = torch.eye(2)[torch.arange(100) % 2]
    return timed(torch_capsnet.training_step(model, torch.randn(100, *shape), targets), steps)


def torch_proden_step(steps: int) -> Timing:
    import torch

    from experiments.benchmarks.torch_proden import training_epoch

    torch.set_num_threads(1)
    candidates = torch.eye(5)[torch.arange(8 * steps) % 5]
    epoch = timed(training_epoch(torch.rand(8 * steps, 310), candidates, 8), 5)
    return epoch._replace(seconds=epoch.seconds / steps)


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
PRODEN = {
    "model.name": "conv1d",
    "method.name": "proden",
    "train.optimizer": "sgd",
    "train.learning_rate": 0.01,
    "train.weight_decay": 1e-4,
    "train.batch_size": 8,
}
WORKS = {
    "proden": Work(
        "PRODEN step, SEED-V, batch 8, one core",
        partial(our_step, PRODEN, (62, 5), 5, 152, epochs=11),
        partial(torch_proden_step, 152),
        cores=1,
    ),
    "jo_deap": Work(
        "JO-CapsNet step, DEAP, batch 100",
        partial(our_step, JO, DEAP, 2, 6),
        partial(torch_capsule_step, "CapsNet", DEAP, 9, 2),
    ),
    "mlf_deap": Work(
        "MLF-CapsNet step, DEAP, batch 100",
        partial(our_step, JO | {"model.name": "mlf_capsnet"}, DEAP, 2, 2),
        partial(torch_capsule_step, "MLFCapsNet", DEAP, 9, 1),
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
