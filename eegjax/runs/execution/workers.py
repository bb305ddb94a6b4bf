"""Worker processes that train work items, each on its own cores or GPU.

This module imports nothing heavy, because a worker must be pinned to its cores and GPU first.
"""

import collections
import contextlib
import logging
import multiprocessing
import os
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, Any

from eegjax.config import registry
from eegjax.runs.execution import compile_cache
from eegjax.support import forks, machine

if TYPE_CHECKING:
    from eegjax.config import Settings
    from eegjax.runs.execution.work_items import Failure, WorkItem

_ATTEMPTS = 2
_MEMORY_SHARE, _OLD_MEMORY_SHARE = "XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"
_JAX_S_SHARE = 0.75
_SUBJECT_SETS_PER_WORKER = 4
_NARROW = 16  # feature maps: too few to keep two cores busy, yet slow enough to repay a worker
_MOST_AUTOMATIC = 4  # because each worker holds a subject's recordings in memory


def _gpus() -> list[str]:
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in visible.split(",") if name]
    return machine.nvidia_gpus()


def usable_workers(wanted: int) -> int:
    """A TPU belongs to the first process that opens it, so there the work stays in this one."""
    if wanted == 1 or not machine.has_tpu_build():
        return wanted
    logging.warning(
        "Workers cannot share a TPU, so one process drives all of its cores. To use the CPU"
        " instead, set JAX_PLATFORMS=cpu."
    )
    return 1


def default_workers(settings: "Settings", subject_sets: int) -> int:
    """Chooses the number of workers when the user gave none.

    A small model on a CPU gets one per core, up to a limit, if there is enough work to repay their
    start. Everything else gets one.
    """
    _, model = registry.entry(settings.model.name, settings.method.name)
    narrow = model.fills_cores and 0 < (settings.model.width or 0) <= _NARROW
    large = model.fills_cores or settings.data.features in ("raw", "covariance")
    if machine.has_accelerator_build() or (large and not narrow):
        return 1
    worthwhile = subject_sets if narrow else subject_sets // _SUBJECT_SETS_PER_WORKER
    return max(min(machine.cores(), worthwhile, _MOST_AUTOMATIC), 1)


def _take_place(number: int, workers: int, gpus: list[str]) -> None:
    """Pins this process, worker number `number`, to its GPU and its share of the cores."""
    if gpus:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpus[number % len(gpus)]
        if (sharing := len(range(number % len(gpus), workers, len(gpus)))) > 1:
            # Each worker sizes its work for the limit that it sees, so that must be its own share.
            whole = os.environ.pop(_OLD_MEMORY_SHARE, None) or os.environ.get(_MEMORY_SHARE)
            os.environ[_MEMORY_SHARE] = f"{float(whole or _JAX_S_SHARE) / sharing:.4f}"
            os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if hasattr(os, "sched_setaffinity"):  # macOS and Windows place processes themselves
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores[number::workers] or [cores[number % len(cores)]])


def _serve(line: Connection, number: int, workers: int, gpus: list[str]) -> None:
    """A worker's main loop: it trains the items sent over `line`, and reports back over it."""
    _take_place(number, workers, gpus)
    forks.end_with_parent()
    logging.basicConfig(format="%(levelname)s: %(message)s")
    compile_cache.enable()
    from eegjax.runs.execution.work_items import run_item

    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            error = run_item(line.recv(), lambda done: line.send(("progress", done)))
            line.send(("finished", error))


class _Worker:
    def __init__(self, *place: Any) -> None:
        context = multiprocessing.get_context("spawn")
        self.place, (self.line, theirs) = place, context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, *place), daemon=True)
        self.process.start()
        theirs.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.line.close()


def run_in_workers(
    items: Sequence["WorkItem"], advance: Callable[[float], None], count: int
) -> list["Failure"]:
    """Trains the items in up to `count` worker processes, and returns those that failed.

    A worker that dies is replaced, and its item is tried once more from its checkpoints.
    """
    queue, failures, gpus = collections.deque((item, 1) for item in items), [], _gpus()
    count = min(count, len(items))
    idle = [_Worker(number, count, gpus) for number in range(count)]
    busy: dict[Any, tuple[_Worker, WorkItem, int]] = {}
    try:
        while queue or busy:
            while queue and idle:
                worker, (item, attempt) = idle.pop(), queue.popleft()
                busy[worker.line] = worker, item, attempt
                with contextlib.suppress(ConnectionError):  # a dead worker is noticed below
                    worker.line.send(item)
            for line in wait(list(busy)):
                worker, item, attempt = busy[line]
                try:
                    kind, content = worker.line.recv()
                except (EOFError, ConnectionError):
                    worker.stop()
                    worker, kind, content = _Worker(*worker.place), "died", None
                if kind == "progress":
                    advance(content)
                    continue
                del busy[line]
                idle.append(worker)
                if kind == "died" and attempt < _ATTEMPTS:
                    queue.appendleft((item, attempt + 1))
                elif kind == "died":
                    failures.append(
                        (item, "Its worker died twice. If memory ran out, lower --workers.")
                    )
                elif content:
                    failures.append((item, content))
    finally:
        for worker in [*idle, *(entry[0] for entry in busy.values())]:
            worker.stop()
    return failures
