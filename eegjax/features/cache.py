"""A disk cache of each subject's windows, keyed on the source files, settings and code."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import logging
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from eegjax.config import DataSettings
from eegjax.data import Dataset, limits
from eegjax.features.extraction import extract
from eegjax.features.windows import Windows, concatenate
from eegjax.support import digest, file_digest, files

MOST_BYTES = 10 * 10**9
# Readers catch warnings, which threads cannot do side by side, and recordings fill the memory.
_ONE_AT_A_TIME = threading.Lock()


@functools.cache
def code_version(*patterns: str) -> str:
    """A digest of the library versions, and of the code that windows (or else `patterns`) need."""
    package, patterns = Path(__file__).parents[1], patterns or ("data/**/*.py", "features/*.py")
    sources = sorted(path for pattern in patterns for path in package.glob(pattern))
    versions = importlib.metadata.version("mne"), scipy.__version__, np.__version__
    return digest([file_digest(path) for path in sources], *versions)


def _read(key: str) -> dict[str, Any] | None:
    try:
        path = files.cache_folder("features") / f"{key}.npz"
        with np.load(path) as stored:
            arrays = dict(stored)
        path.touch()
    except (*files.ARCHIVE_ERRORS, OSError):
        return None
    return arrays


def _write(key: str, arrays: dict[str, Any]) -> None:
    """Stores the arrays, then deletes the least recently used entries beyond `MOST_BYTES`."""
    folder = files.cache_folder("features")
    with files.atomic(folder / f"{key}.npz") as partial:
        np.savez(partial, **arrays)
    with contextlib.suppress(FileNotFoundError, PermissionError):  # another process may be there
        total = 0
        for entry in sorted(folder.iterdir(), key=lambda e: e.stat().st_mtime, reverse=True):
            total += entry.stat().st_size
            if total > MOST_BYTES:
                entry.unlink()


def remembered(
    compute: Callable[[], dict[str, Any]], inputs: Sequence[Any], settings: object
) -> dict[str, Any]:
    """The arrays that `compute` makes of the arrays `inputs`, from the cache if it has them."""
    contents = [
        (own.shape, hashlib.sha256(own.tobytes()).hexdigest()) for own in map(np.asarray, inputs)
    ]
    key = digest(contents, settings, code_version("**/*.py"))
    if (arrays := _read(key)) is None:
        arrays = compute()
        with contextlib.suppress(OSError):  # the windows have already warned of that
            _write(key, arrays)
    return arrays


def _stored_windows(key: str) -> Windows | None:
    with contextlib.suppress(KeyError, TypeError):
        if arrays := _read(key):
            simulated, notes = bool(arrays.pop("simulated")), tuple(arrays.pop("notes").tolist())
            return Windows(**arrays, simulated=simulated, notes=notes)
    return None


def _subject_windows(dataset: Dataset, subject: str, data: DataSettings) -> Windows:
    if not dataset.sources[subject].files and data.name != "simulated":
        return extract(dataset, subject, data)
    settings = data.model_dump(mode="json", exclude={"path", "ratings", "subjects", "align"})
    key = digest(dataset.fingerprint(subject), settings, code_version())
    if windows := _stored_windows(key):
        # The fingerprint leaves the stimuli out, so the table may have been edited since.
        names = zip(windows.session, windows.name, strict=True)
        stimuli = [dataset.stimulus(subject, *name) for name in names]
        return dataclasses.replace(windows, stimulus=np.array(stimuli))
    windows = extract(dataset, subject, data)
    try:
        _write(key, windows.as_arrays())
    except OSError as error:
        logging.warning("Features are not cached (%s). EEGJAX_CACHE names another folder.", error)
    return windows


def windows_of(dataset: Dataset, subjects: Sequence[str], data: DataSettings) -> Windows:
    """Returns the windows of all the subjects, from the cache where it has them."""
    parts: list[Windows] = []
    for subject in subjects:
        with _ONE_AT_A_TIME:
            parts.append(_subject_windows(dataset, subject, data))
        limits.check_windows(sum(part.x.size for part in parts), f"{len(parts)} subjects")
    return concatenate(parts)
