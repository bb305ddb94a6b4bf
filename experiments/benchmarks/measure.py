"""Timing in fresh processes, so that peak memory and compile time are each contender's own."""

import concurrent.futures
import functools
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Timing(NamedTuple):
    seconds: float  # per unit of work, once warm
    warmup_s: float = 0.0  # compilation and first-call costs
    peak_gb: float = 0.0
    flops: float = float("nan")  # of the matrix products in a unit of work


def peak_gb(children: bool = False) -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    processes = resource.RUSAGE_CHILDREN if children else resource.RUSAGE_SELF
    return resource.getrusage(processes).ru_maxrss * unit / 1e9


def _with_peak(work: Callable[[], Timing]) -> Timing:
    timing = work()
    return timing._replace(peak_gb=timing.peak_gb or peak_gb())


def in_fresh_process(work: Callable[[], Any]) -> Any:
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(work).result()


def isolated(work: Callable[[], Timing]) -> Timing:
    return in_fresh_process(functools.partial(_with_peak, work))


def alternating(contenders: list[Callable[[], Timing]], rounds: int) -> list[Timing]:
    """Each contender's medians. Taking turns spreads the machine's drift over all of them."""
    runs = [[isolated(work) for work in contenders] for _ in range(rounds)]
    return [
        Timing(*map(statistics.median, zip(*timings, strict=True)))
        for timings in zip(*runs, strict=True)
    ]


def timed(call: Callable[[], object], repeats: int) -> Timing:
    def once(count: int) -> float:
        began = time.perf_counter()
        for _ in range(count):
            call()
        return (time.perf_counter() - began) / count

    first, warm = once(1), once(repeats)
    return Timing(warm, max(first - warm, 0))
