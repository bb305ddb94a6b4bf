"""A disk cache of each subject's windows, keyed on the source files, settings and code."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from eegjax.config import DataSettings
from eegjax.data import limits
from eegjax.data.trials import Dataset
from eegjax.features import scratch
from eegjax.features.extraction import extract, labels_of
from eegjax.features.windows import Windows, concatenate
from eegjax.support import digest, file_digest, files, pool, progress, references

MOST_BYTES = 10 * 10**9
# Readers catch warnings, which threads cannot do side by side, and recordings fill the memory.
_ONE_AT_A_TIME = threading.Lock()
_IN_MEMORY: list[dict[str, Windows]] = []
_CODE_OF_WINDOWS = ("data/**/*.py", "features/**/*.py", "ops/*.py", "kernels/arrays.py")
_LABELS = ("candidates", "ratings", "courses")
# These settings stay out of the features' key. Any effect on the trials shows in their fingerprint.
_ABOUT_LABELS = {
    *("target", "target_kind", "rating_scale", "lags_s", "rating_codes", "rating_questions"),
    *("threshold", "threshold_is_high", "threshold_margin", "rename", "stimulus"),
}


@functools.cache
def code_version(*patterns: str) -> str:
    """A digest of the library versions, and of the code that windows (or else `patterns`) need."""
    package, patterns = Path(__file__).parents[1], patterns or _CODE_OF_WINDOWS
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


def memoised(
    compute: Callable[[], dict[str, Any]], inputs: Sequence[Any], settings: object
) -> dict[str, Any]:
    """Returns ``compute()``, cached on disk under the arrays `inputs`, `settings` and the code."""
    contents = [
        (array.shape, hashlib.sha256(array.tobytes()).hexdigest())
        for array in map(np.asarray, inputs)
    ]
    key = digest(contents, settings, code_version("**/*.py"))
    if (arrays := _read(key)) is None:
        arrays = compute()
        with contextlib.suppress(OSError):  # `_subject_windows` has already warned
            _write(key, arrays)
    return arrays


@contextlib.contextmanager
def shared() -> Iterator[None]:
    """Within this block, the windows of data that has no files are cached too, in memory."""
    _IN_MEMORY.append({})
    try:
        yield
    finally:
        _IN_MEMORY.pop()


def _stored_windows(key: str) -> Windows | None:
    with contextlib.suppress(KeyError, TypeError):
        if arrays := _read(key):
            simulated, notes = bool(arrays.pop("simulated")), tuple(arrays.pop("notes").tolist())
            return Windows(**arrays, simulated=simulated, notes=notes)
    return None


def _labels(windows: Windows, dataset: Dataset, subject: str) -> dict[str, Any]:
    trials = {(trial.session, trial.name): trial for trial in dataset.read(subject)}
    return labels_of(
        dataset, [trials[key] for key in zip(windows.session, windows.name, strict=True)]
    )


def _relabelled(windows: Windows, dataset: Dataset, subject: str, labels: dict) -> Windows:
    """Replaces the labels of cached windows, and their stimuli, which no cache key covers."""
    names = zip(windows.session, windows.name, strict=True)
    stimuli = np.array([dataset.stimulus(subject, *name) for name in names])
    changes: dict[str, Any] = dict.fromkeys(_LABELS) | labels
    return dataclasses.replace(windows, **changes, stimulus=stimuli)


def _subject_windows(dataset: Dataset, subject: str, data: DataSettings) -> Windows:
    """Caches features and labels apart, so that another target or a corrected label is cheap."""
    settings = data.model_dump(mode="json", exclude={"path", "ratings", "subjects", "align"})
    for_signals = {name: setting for name, setting in settings.items() if name not in _ABOUT_LABELS}
    names = filter(references.is_reference, (data.features or "", *(data.views or ())))
    versions = code_version(), *map(references.digests_of, names)
    key = digest(dataset.signal_fingerprint(subject), for_signals, *versions)
    if not dataset.sources[subject].files and data.name != "simulated":
        in_memory = _IN_MEMORY[-1] if _IN_MEMORY else {}
        if key in in_memory:
            return _relabelled(
                in_memory[key], dataset, subject, _labels(in_memory[key], dataset, subject)
            )
        return in_memory.setdefault(key, extract(dataset, subject, data))
    labels_key, to_write = digest(key, dataset.fingerprint(subject), settings), {}
    if windows := _stored_windows(key):
        if not (labels := _read(labels_key)):
            labels = to_write[labels_key] = _labels(windows, dataset, subject)
        windows = _relabelled(windows, dataset, subject, labels)
    else:
        windows = extract(dataset, subject, data)
        arrays = windows.as_arrays()
        to_write = {
            key: arrays,
            labels_key: {name: arrays[name] for name in _LABELS if name in arrays},
        }
    try:
        for name, arrays in to_write.items():
            _write(name, arrays)
    except OSError as error:
        logging.warning("Features are not cached (%s). EEGJAX_CACHE names another folder.", error)
    return windows


def windows_of(dataset: Dataset, subjects: Sequence[str], data: DataSettings) -> Windows:
    """Returns the windows of all the subjects, from the cache where it has them.

    Windows with views are only ever read a part at a time, so they may exceed the memory.
    """

    def of_subject(subject: str) -> Windows:
        with _ONE_AT_A_TIME:
            return _subject_windows(dataset, subject, data)

    def subject_arrays(advance: Callable[[float], None]) -> Iterator[np.ndarray]:
        values = 0
        for part in pool.mapped(of_subject, subjects):
            parts.append(dataclasses.replace(part, x=np.empty(0)))
            values += part.x.size * (not data.views)
            limits.check_windows(values, f"{len(parts)} subjects")
            advance(1)
            yield part.x

    if not subjects[1:]:
        return of_subject(subjects[0])
    parts: list[Windows] = []
    with progress.stage("Features", len(subjects)) as advance:
        x = scratch.concatenated(subject_arrays(advance))
    return concatenate(parts, x)
