"""Child processes: the one process pool, and a map over the cores that forks it.

A forked child starts at once and shares its parent's memory, where a spawned one spends seconds on
imports. Forking is safe only in a process whose threads are known, so it is off until the command
line allows it, and off again once JAX is loaded.
"""

import collections
import concurrent.futures
import contextlib
import functools
import logging
import logging.handlers
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import IO, Any, TypeVar

from eegjax.support import machine

_MOST_FORKS, _BYTES_PER_FORK = 8, 3 * 10**9  # each may hold a subject's recordings
_AHEAD = 3  # results per child that may wait for their turn
_state: dict[str, Any] = {"may fork": False}
Item = TypeVar("Item")
Result = TypeVar("Result")


def allow_forks() -> None:
    _state["may fork"] = sys.platform == "linux" and hasattr(os, "fork")


def forks_available() -> int:
    """How many forked children may work at once."""
    if not _state["may fork"] or "jax" in sys.modules:
        return 1
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(min(machine.cores(), _MOST_FORKS, memory // _BYTES_PER_FORK), 1)


def in_fork() -> bool:
    """Whether this process is a child of `mapped`."""
    return "work" in _state


def _start_child(initializer: Callable[..., None] | None, *arguments: Any) -> None:
    """Makes this child leave Ctrl-C to its parent, and end when the parent does."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if initializer:
        initializer(*arguments)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def process_pool(
    count: int, context: Any, initializer: Callable[..., None] | None = None, *arguments: Any
) -> Iterator[concurrent.futures.Executor]:
    """A pool of `count` children of the multiprocessing `context`, which are killed on exit.

    Its tasks must return little: the pool would wait for ever for the rest of a long result whose
    child was killed.
    """
    earlier = set(multiprocessing.active_children())
    pool = concurrent.futures.ProcessPoolExecutor(
        count, context, functools.partial(_start_child, initializer, *arguments)
    )
    try:
        yield pool
    finally:
        for child in set(multiprocessing.active_children()) - earlier:
            child.kill()
        pool.shutdown()


def _start_fork(function: Callable[[Any], Any], items: Sequence[Any], buffers: list[IO]) -> None:
    machine.share_cores()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for a library that has yet to be loaded
    _state.update({"may fork": False, "work": (function, items, buffers)})


def _work_in_fork(index: int) -> bool:
    """Pickles an item's result and log into its buffer, and returns whether that succeeded."""
    function, items, buffers = _state["work"]
    logging.getLogger().handlers = [log := logging.handlers.BufferingHandler(sys.maxsize)]
    with contextlib.suppress(Exception):  # the parent redoes the item, and raises the error there
        result = function(items[index])
        messages = [(record.levelno, record.getMessage()) for record in log.buffer]
        with os.fdopen(buffers[index % len(buffers)].fileno(), "wb", closefd=False) as buffer:
            pickle.dump((result, messages), buffer, pickle.HIGHEST_PROTOCOL)
        return True
    return False


def _new_buffer() -> IO:
    """An unnamed file, in memory where this build of Python can make one."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("result"), "r+b", buffering=0)
    return tempfile.TemporaryFile(buffering=0)


def _take_result(buffer: IO) -> Any:
    """Returns the result in a buffer, empties the buffer, and replays the child's log."""
    buffer.seek(0)
    with os.fdopen(buffer.fileno(), "rb", closefd=False) as reader:  # a raw read stops at 2 GB
        result, messages = pickle.load(reader)
    buffer.seek(0)
    buffer.truncate()
    for level, message in messages:
        logging.log(level, "%s", message)
    return result


def _in_forks(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    count: int,
    meanwhile: Callable[[], object],
) -> Iterator[Any]:
    """Yields the results in order, up to the first item that a child failed to do."""
    from threadpoolctl import threadpool_limits

    failures = OSError, RuntimeError  # no process, semaphore or thread to be had, or a child died
    with threadpool_limits(1), contextlib.suppress(*failures), contextlib.ExitStack() as stack:
        buffers = [
            stack.enter_context(_new_buffer()) for _ in range(min(_AHEAD * count, len(items)))
        ]
        context = multiprocessing.get_context("fork")
        pool = stack.enter_context(
            process_pool(count, context, _start_fork, function, items, buffers)
        )
        pending = collections.deque(pool.submit(_work_in_fork, i) for i in range(len(buffers)))
        meanwhile()
        for index in range(len(items)):
            if not pending.popleft().result():
                return
            yield _take_result(buffers[index % len(buffers)])
            if index + len(buffers) < len(items):
                pending.append(pool.submit(_work_in_fork, index + len(buffers)))


def mapped(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    worthwhile: bool = True,
    meanwhile: Callable[[], object] | None = None,
) -> Generator[Result, None, None]:
    """Like `map`, in forked children if forking is allowed and `worthwhile`.

    Each result follows its call's log messages. Whatever else a call changes in memory is lost. If
    a child cannot start, raises or is killed, this process does the remaining items serially.
    `meanwhile` runs in this process while the children work, for example to import a module.
    """
    count, done = min(forks_available(), len(items)) if worthwhile else 1, 0
    if count > 1 or (meanwhile and forks_available() > 1):
        for result in _in_forks(function, items, count, meanwhile or (lambda: None)):
            done += 1
            yield result
    yield from map(function, items[done:])
