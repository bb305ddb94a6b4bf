"""JAX's persistent compilation cache, for the command line. It is set up without importing JAX."""

import contextlib
import os
import sys
import warnings

from eegjax.support import files

_MOST_BYTES = 10**9


def enable() -> None:
    """Turns the cache on through environment variables, which workers and Slurm jobs inherit.

    A cache folder that the user has chosen is left alone.
    """
    # A full disk or a damaged entry only means compiling again.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or "jax" in sys.modules:
        return
    with contextlib.suppress(OSError):  # without a cache, work only starts later
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(files.cache_folder("compiled"))
        os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_MOST_BYTES))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
