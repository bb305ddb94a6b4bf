"""Timing in fresh processes, so that peak memory and compile time are each contender's own."""

import concurrent.futures
import multiprocessing
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Timing(NamedTuple):
    seconds: float  # per unit of work, once warm
    warmup_s: float = 0.0  # compilation and first-call costs
    peak_gb: float = 0.0


def peak_gb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _with_peak(work: Callable[[], Timing], cores: int | None) -> Timing:
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    return work()._replace(peak_gb=peak_gb())


def isolated(work: Callable[[], Timing], cores: int | None = None) -> Timing:
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_with_peak, work, cores).result()


def alternating(
    contenders: list[Callable[[], Timing]], rounds: int, cores: int | None = None
) -> list[Timing]:
    """Each contender's medians. Taking turns spreads the machine's drift over all of them."""
    runs = [[isolated(work, cores) for work in contenders] for _ in range(rounds)]
    return [
        Timing(*map(statistics.median, zip(*own, strict=True))) for own in zip(*runs, strict=True)
    ]


def timed(call: Callable[[], object], repeats: int) -> Timing:
    def once(count: int) -> float:
        began = time.perf_counter()
        for _ in range(count):
            call()
        return (time.perf_counter() - began) / count

    first, warm = once(1), once(repeats)
    return Timing(warm, max(first - warm, 0))
