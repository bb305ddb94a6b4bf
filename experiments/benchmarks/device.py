"""For whoever has a GPU or TPU: checks it against the CPU, and times it beside PyTorch.

    python -m experiments.benchmarks.device [WORK ...] [--out=device.json]

Each work trains on noise of a paper's shape, with its folds in turn and vmapped. The file is
written anew after each, and the exit status is 1 if a result differs from the CPU's.
"""

import argparse
import functools
import importlib.util
import json
import os
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks.measure import in_fresh_process, timed

TOLERANCE = 0.01  # of the first epoch's loss, and of any probability after it
_EPOCHS = 4


class Work(NamedTuple):
    config: str
    shape: tuple[int, int]
    classes: int
    steps: int  # in an epoch
    folds: int
    in_torch: tuple[str, int] | None = None  # a capsule network's class and kernel


WORKS = {
    "jo_deap": Work("jo_deap", (32, 128), 2, 10, 5, ("CapsNet", 9)),
    "jo_dreamer": Work("jo_dreamer", (14, 128), 2, 20, 10, ("CapsNet", 6)),
    "mlf_deap": Work("mlf_deap", (32, 128), 2, 5, 2, ("MLFCapsNet", 9)),
    "proden": Work("pll_seed_v", (62, 5), 5, 50, 48),
}


def _trained(work: Work, folds: int, epochs: int) -> dict[str, Any]:
    """Trains `folds` at once. Gives the first one's results after an epoch, and the times."""
    from experiments.benchmarks.our_side import setup

    fields = {"train.epochs": _EPOCHS, "train.parallel_folds": folds}
    learner, x, training_set = setup(work.config, fields, work.shape, work.steps, work.classes)
    began, ends, figures = time.perf_counter(), list[float](), dict[str, Any]()

    def on_epoch(epoch: Any) -> None:
        if epoch.number == 1:
            figures.update(first_epoch_s=time.perf_counter() - began, loss=epoch.metrics["loss"])
            figures["probs"] = epoch.predict(x[:20]).tolist()
        ends.append(time.perf_counter())
        if epoch.number == epochs:
            raise InterruptedError

    sets = [training_set._replace(on_epoch=on_epoch), *[training_set] * (folds - 1)]
    try:
        list(learner.fit(x, sets, lambda _: None))
    except InterruptedError:
        step_ms = 1e3 * np.median(np.diff(ends)) / work.steps / folds if ends[1:] else None
    return figures | {"folds_at_once": folds, "step_ms": step_ms}


def _on_cpu(work: Work) -> dict[str, Any]:
    os.environ["JAX_PLATFORMS"] = "cpu"
    return _trained(work, 1, epochs=1)


def _on_device(work: Work, layouts: list[int]) -> dict[str, Any]:
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "0"
    import jax

    facts = {"device": jax.devices()[0].device_kind, "jax": jax.__version__}
    return facts | {"layouts": [_trained(work, folds, _EPOCHS) for folds in layouts]}


def _in_torch(work: Work, compiled: bool) -> dict[str, Any]:
    """One fold's step, with PyTorch's default precision and cuDNN's fastest algorithms."""
    import torch

    from experiments.benchmarks import torch_capsnet, torch_proden

    on_gpu, torch.backends.cudnn.benchmark = torch.cuda.is_available(), True
    with torch.device("cuda" if on_gpu else "cpu"):
        if work.in_torch:
            model = getattr(torch_capsnet, work.in_torch[0])(*work.shape, work.in_torch[1])
            inputs = torch.randn(100, *work.shape), torch.eye(2)[torch.arange(100) % 2]
            call, calls = torch_capsnet.training_step(model, *inputs, compiled), work.steps
        else:
            inputs = torch.rand(8 * work.steps, 310), torch.ones(8 * work.steps, work.classes)
            call, calls = torch_proden.training_epoch(*inputs, 8, compiled), 1

    def epoch() -> None:
        for _ in range(calls):
            call()
        if on_gpu:
            torch.cuda.synchronize()

    device = torch.cuda.get_device_name() if on_gpu else "cpu"
    step_ms = 1e3 * timed(epoch, _EPOCHS - 1).seconds / work.steps
    return {"device": device, "torch": torch.__version__, "compiled": compiled, "step_ms": step_ms}


def measured(work: Work, layouts: list[int], modes: list[bool]) -> dict[str, Any]:
    expected = in_fresh_process(functools.partial(_on_cpu, work))
    result = in_fresh_process(functools.partial(_on_device, work, layouts))
    for layout in result["layouts"]:
        errors = {
            "loss_error": abs(layout["loss"] / expected["loss"] - 1),
            "probability_error": np.abs(np.subtract(layout.pop("probs"), expected["probs"])).max(),
        }
        layout |= errors | {"agrees": all(error <= TOLERANCE for error in errors.values())}
    in_torch = [in_fresh_process(functools.partial(_in_torch, work, mode)) for mode in modes]
    return result | {"pytorch": in_torch}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", help=f"of {', '.join(WORKS)} (default: all)")
    parser.add_argument("--out", type=Path, default=Path("device.json"))
    parser.add_argument("--layouts", type=int, nargs="+", help="the numbers of folds to vmap")
    parser.add_argument("--eager_only", action="store_true", help="leave torch.compile out")
    flags, results = parser.parse_args(argv), {}
    if unknown := set(flags.works) - set(WORKS):
        parser.error(f"there is no work {unknown.pop()!r}")
    modes = [False, True][: 2 - flags.eager_only] if importlib.util.find_spec("torch") else []
    for name in flags.works or WORKS:
        results[name] = measured(WORKS[name], flags.layouts or [1, WORKS[name].folds], modes)
        flags.out.write_text(json.dumps(results, indent=1))
        print(name, json.dumps(results[name]), flush=True)
    return int(not all(row["agrees"] for work in results.values() for row in work["layouts"]))


if __name__ == "__main__":
    sys.exit(main())
