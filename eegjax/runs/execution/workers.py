"""Worker processes that train work items, each on its own cores or GPU.

This module imports nothing heavy, because a worker must be pinned to its cores and GPU first.
"""

import contextlib
import itertools
import logging
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import TYPE_CHECKING, Any

from eegjax.runs.execution import compile_cache
from eegjax.support import machine, pool
from eegjax.support.accelerators import JAX_MEMORY_SHARE
from eegjax.support.progress import relay_notes, set_note

if TYPE_CHECKING:
    from eegjax.config import Settings
    from eegjax.runs.execution.work_items import Failure, WorkItem

_POLL_S = 0.2
_QUIET_TRACKER = "ignore:resource_tracker"
_MEMORY_SHARE, _OLD_MEMORY_SHARE = "XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"
_SUBJECT_SETS_PER_WORKER = 4
_NARROW = 16  # feature maps: too few to keep two cores busy, yet slow enough to repay a worker
_MOST_DEFAULT_WORKERS = 4  # because each worker holds a subject's recordings in memory
_shared: dict[str, Any] = {}  # in a worker: what it shares with its parent


def _gpus() -> list[str]:
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in visible.split(",") if name]
    return machine.nvidia_gpus()


def usable_workers(requested: int) -> int:
    """Returns `requested`, or 1 with a warning where workers cannot run."""
    if requested == 1:
        return 1
    if machine.has_tpu_build():  # it belongs to the first process that opens it
        logging.warning(
            "Workers cannot share a TPU, so one process drives all of its cores. To use the CPU"
            " instead, set JAX_PLATFORMS=cpu."
        )
        return 1
    # Ctrl-C ends the command at once, and Python would warn as it frees the pool's semaphores.
    if _QUIET_TRACKER not in (filters := os.environ.get("PYTHONWARNINGS", "")):
        os.environ["PYTHONWARNINGS"] = f"{filters},{_QUIET_TRACKER}".lstrip(",")
    try:
        multiprocessing.get_context("spawn").Lock()
    except (OSError, ImportError):
        logging.warning("Workers need semaphores (/dev/shm), so one process does all the work.")
        return 1
    return requested


def default_workers(settings: "Settings", subject_sets: int) -> int:
    """Chooses the number of workers when the user gave none.

    A small model on a CPU gets one per core, up to a limit, if there is enough work to repay their
    start. Everything else gets one.
    """
    model = settings.learner.model
    narrow = model.fills_cores and 0 < (settings.model.width or 0) <= _NARROW
    large = model.fills_cores or settings.data.features in ("raw", "covariance")
    on_device = machine.has_accelerator_build() and settings.learner.backend == "jax"
    if on_device or (large and not narrow):
        return 1
    worthwhile = subject_sets if narrow else subject_sets // _SUBJECT_SETS_PER_WORKER
    return max(min(machine.cores(), worthwhile, _MOST_DEFAULT_WORKERS), 1)


def _take_place(number: int, workers: int, gpus: list[str]) -> None:
    """Pins this process, worker number `number`, to its GPU and its share of the cores."""
    if gpus:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpus[number % len(gpus)]
        if (sharing := len(range(number % len(gpus), workers, len(gpus)))) > 1:
            # Each worker sizes its work for the limit that it sees, so that must be its own share.
            whole = os.environ.pop(_OLD_MEMORY_SHARE, None) or os.environ.get(_MEMORY_SHARE)
            os.environ[_MEMORY_SHARE] = f"{float(whole or JAX_MEMORY_SHARE) / sharing:.4f}"
            os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if hasattr(os, "sched_setaffinity"):  # macOS and Windows place processes themselves
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores[number::workers] or [cores[number % len(cores)]])


def _start_worker(started: Any, count: int, gpus: list[str], progress: Any) -> None:
    with started.get_lock():
        number, started.value = started.value, started.value + 1
    _take_place(number, count, gpus)
    logging.basicConfig(format="%(levelname)s: %(message)s")
    compile_cache.enable()
    _shared["progress"], note = progress
    relay_notes(lambda text: setattr(note, "value", text.encode()[: len(note) - 1]))


def _run_in_worker(index: int, item: "WorkItem") -> str | None:
    from eegjax.runs.execution.work_items import run_item

    def advance(step: float) -> None:
        _shared["progress"][index] += step

    _shared["progress"][index] = 0
    return run_item(item, advance)


def _until_a_worker_dies(
    queue: dict[int, "WorkItem"], count: int, progress: Any, report: Callable[[], None]
) -> tuple[list["Failure"], dict[int, "WorkItem"]]:
    """Trains items from the front of `queue`. Returns the failures, and the interrupted items."""
    context, count = multiprocessing.get_context("spawn"), min(count, len(queue))
    failures = []
    running: dict[futures.Future, tuple[int, WorkItem]] = {}
    arguments = context.Value("i"), count, _gpus(), progress
    with (
        pool.process_pool(count, context, _start_worker, *arguments) as workers,
        contextlib.suppress(futures.BrokenExecutor),
    ):
        while queue or running:
            for index in list(itertools.islice(queue, count - len(running))):
                future = workers.submit(_run_in_worker, index, queue[index])
                running[future] = index, queue.pop(index)
            for future in futures.wait(running, _POLL_S, futures.FIRST_COMPLETED).done:
                if error := future.result():
                    failures.append((running[future][1], error))
                del running[future]
            report()
    return failures, dict(running.values())


def run_in_workers(
    items: Sequence["WorkItem"], advance: Callable[[float], None], count: int
) -> list["Failure"]:
    """Trains the items in up to `count` worker processes, and returns those that failed.

    A worker's death ends the pool. The likely cause is memory, so the items that were in training
    are then resumed from their checkpoints one at a time, before a new pool takes the rest.
    """
    shares, note = multiprocessing.RawArray("d", len(items)), multiprocessing.RawArray("c", 100)
    progress, reported = (shares, note), 0.0

    def report() -> None:
        nonlocal reported
        set_note(bytes(note).partition(b"\0")[0].decode(errors="ignore"))
        if (done := sum(shares)) > reported:
            advance(done - reported)
            reported = done

    queue, failures = dict(enumerate(items)), []
    while queue:
        failed, interrupted = _until_a_worker_dies(queue, count, progress, report)
        failures += failed
        for index, item in interrupted.items():
            failed, interrupted_again = _until_a_worker_dies({index: item}, 1, progress, report)
            died = "Its worker died twice. If memory ran out, lower --workers."
            failures += [(item, died)] if interrupted_again else failed
    return failures
