"""What this process may use of the machine."""

import contextlib
import ctypes
import importlib.util
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_MOST_THREADS = 4  # because each holds its own data in memory
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as in glibc's malloc.h
_thread = threading.local()
_warning_filters = threading.RLock()
Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """The cores that this process may run on, which in a worker are fewer than the machine has."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


def keep_freed_memory() -> None:
    """Makes glibc reuse the memory of NumPy's temporaries, instead of mapping fresh pages."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(_MMAP_THRESHOLD, 1 << 25)
        library.mallopt(_TRIM_THRESHOLD, 1 << 27)


def share_cores() -> None:
    """Marks this thread as one of several busy ones, so that `in_threads` starts no more."""
    _thread.shares_cores = True


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True
) -> list[Result]:
    """Maps NumPy work over a pool of threads. A nested call maps serially."""
    count = min(cores(), len(items), _MOST_THREADS)
    if count < 2 or not worthwhile or getattr(_thread, "shares_cores", False):
        return list(map(function, items))
    from threadpoolctl import threadpool_limits

    # BLAS's own threads would only compete with these.
    with threadpool_limits(1), ThreadPoolExecutor(count, "", share_cores) as threads:
        return list(threads.map(function, items))


@contextlib.contextmanager
def catching_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Yields the warnings given inside it. The filters are the process's, so threads take turns."""
    with _warning_filters, warnings.catch_warnings(record=True, action="always") as caught:
        yield caught


def _jax_may_use(platform: str) -> bool:
    chosen = os.environ.get("JAX_PLATFORMS")
    return not chosen or platform in chosen.replace("gpu", "cuda").split(",")


def has_accelerator_build() -> bool:
    """Whether JAX is installed and allowed to look for a GPU or TPU. It does not start JAX."""
    installed = any(map(importlib.util.find_spec, ("jax_plugins", "libtpu")))
    return installed and os.environ.get("JAX_PLATFORMS") != "cpu"


def has_tpu_build() -> bool:
    return _jax_may_use("tpu") and importlib.util.find_spec("libtpu") is not None


def nvidia_gpus() -> list[str]:
    """The numbers of the GPUs that NVIDIA's driver reports, whether or not JAX can use them."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        query = ["nvidia-smi", "--query-gpu=index", "--format=csv,noheader"]
        return subprocess.run(
            query, capture_output=True, text=True, check=True, timeout=30
        ).stdout.split()
    return []
