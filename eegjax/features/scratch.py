"""Large arrays are mapped from temporary files, so that the system can page them out."""

import errno
import math
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from eegjax.support import files

_MOST_BYTES_IN_MEMORY = 1 << 28


def _file(size: int) -> IO[bytes]:
    """Opens a temporary file in the cache, since the system's temporary folder may be in RAM."""
    try:
        folder = files.cache_folder("scratch")
    except OSError:
        folder = Path(tempfile.gettempdir())
    if shutil.disk_usage(folder).free < size:  # a mapped file would end the process instead
        advice = f"lacks {size / 1e9:.1f} GB of room. EEGJAX_CACHE names another folder"
        raise OSError(errno.ENOSPC, advice, str(folder))
    return tempfile.TemporaryFile(dir=folder)


def empty(shape: tuple[int, ...]) -> np.ndarray:
    """`np.empty` of float32, mapped from a file if it is large."""
    if (size := 4 * math.prod(shape)) <= _MOST_BYTES_IN_MEMORY:
        return np.empty(shape, np.float32)
    with _file(size) as file:
        if hasattr(os, "posix_fallocate"):  # or another process could take the room meanwhile
            os.posix_fallocate(file.fileno(), 0, size)
        return np.asarray(np.memmap(file, np.float32, "w+", shape=shape))


def concatenated(parts: Iterable[np.ndarray]) -> np.ndarray:
    """`np.concatenate`, through a file if the result is large, with few `parts` held at a time."""
    remaining, held = iter(parts), []
    for part in remaining:
        held.append(part)
        if len(held) > 1 and sum(array.nbytes for array in held) > _MOST_BYTES_IN_MEMORY:
            break
    else:
        return np.concatenate(held) if held[1:] else held[0]
    with _file(sum(array.nbytes for array in held)) as file:
        while held:
            file.write(np.ascontiguousarray(held.pop(0)).data)
        for part in remaining:
            file.write(np.ascontiguousarray(part).data)
        file.flush()
        return np.asarray(np.memmap(file, part.dtype, "r+")).reshape(-1, *part.shape[1:])
