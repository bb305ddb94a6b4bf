"""PyTorch's side of the speed benchmark."""

import concurrent.futures
import functools
import math
import os
import time
from collections.abc import Callable

import torch

from experiments.benchmarks import torch_capsnet, torch_proden
from experiments.benchmarks.measure import Timing, isolated, timed

_SEED_V_TRAINING_WINDOWS = 1215  # two thirds of a subject's 1,823


def step(name: str, shape: tuple[int, int], kernel: int, steps: int, compiled: bool) -> Timing:
    torch.set_flush_denormal(True)  # as XLA does
    model = getattr(torch_capsnet, name)(*shape, kernel)
    targets = torch.eye(2)[torch.arange(100) % 2]
    return timed(
        torch_capsnet.training_step(model, torch.randn(100, *shape), targets, compiled), steps
    )


def prediction(shape: tuple[int, int], kernel: int, batches: int, compiled: bool) -> Timing:
    model = torch_capsnet.channels_last(torch_capsnet.CapsNet(*shape, kernel))
    x = torch.randn(100, *shape)
    forward = torch.compile(model, disable=not compiled)
    with torch.no_grad():
        return timed(lambda: forward(x), batches)


def _proden_epoch(compiled: bool) -> Callable[[], None]:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    candidates = torch.rand(_SEED_V_TRAINING_WINDOWS, 5) < 0.4
    candidates[torch.arange(len(candidates)), torch.arange(len(candidates)) % 5] = True
    return torch_proden.training_epoch(
        torch.rand(len(candidates), 310), candidates.float(), 8, compiled
    )


def proden_step(compiled: bool) -> Timing:
    steps = math.ceil(_SEED_V_TRAINING_WINDOWS / 8)
    return Timing(timed(_proden_epoch(compiled), 10).seconds / steps)


def _proden_fold(core: int, compiled: bool) -> Timing:
    os.sched_setaffinity(0, [core])
    epoch = _proden_epoch(compiled)
    epoch()
    began = time.perf_counter()
    for _ in range(30):
        epoch()
    return Timing(time.perf_counter() - began)


def proden_command(compiled: bool) -> Timing:
    """48 folds, extrapolated from one fold on each core at once. Only training is timed."""
    cores = sorted(os.sched_getaffinity(0))
    with concurrent.futures.ThreadPoolExecutor(len(cores)) as pool:
        folds = list(
            pool.map(isolated, [functools.partial(_proden_fold, core, compiled) for core in cores])
        )
    return Timing(48 / sum(1 / fold.seconds for fold in folds), peak_gb=folds[0].peak_gb)
