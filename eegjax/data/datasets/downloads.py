"""Finding and opening the files of an official download."""

import contextlib
import os
import pickle
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy

from eegjax.support import InputError, errors, listing

# The simulator stores this key in every file, so that a copy is still known as simulated.
SIMULATED_KEY = "eegjax_simulated"
_MAX_DEPTH = 4


def _walk(root: Path) -> list[Path]:
    files = []
    for folder, subfolders, names in os.walk(root, followlinks=True):
        deep = len(Path(folder).relative_to(root).parts) >= _MAX_DEPTH
        subfolders[:] = [] if deep else [s for s in subfolders if not s.startswith((".", "__"))]
        files += [Path(folder, name) for name in names]
    return sorted(files)


def matching(root: Path, pattern: str) -> dict[Path, re.Match[str]]:
    """The files at or under `root` whose whole name matches, in any letter case."""
    files = [root] if root.is_file() else _walk(root)
    return {f: match for f in files if (match := re.fullmatch(pattern, f.name, re.IGNORECASE))}


def find(path: str | None, pattern: str, example: str, how_to_get: str) -> dict[Path, re.Match]:
    """Like `matching`, but if no file matches it raises an error that says how to get the data."""
    root = Path(path).expanduser() if path else None
    if root and (matches := matching(root, pattern)):
        return matches
    if root is None:
        problem = "data.path is not set"
    else:
        problem = f"{root} holds no file like {example}" if root.exists() else f"{root} is missing"
    raise InputError(
        f"{problem}. {how_to_get}, unpack it, and pass --data.path=FOLDER.\n"
        "To try things out on made-up files, see `eegjax simulate --help`."
    )


def only_one(paths: list[Path], what: str) -> Path:
    """Returns the only path, or raises an InputError that `what` was found more than once."""
    if len(paths) > 1:
        raise InputError(
            f"Found {what} more than once: {listing(paths)}. Point data.path at one copy."
        )
    return paths[0]


def one_per_subject(subject_of: Mapping[Path, str]) -> dict[str, tuple[Path, ...]]:
    """Each subject's file, in a download that has one per subject."""
    paths = defaultdict(list)
    for path, subject in subject_of.items():
        paths[subject].append(path)
    return {
        subject: (only_one(subject_paths, subject),) for subject, subject_paths in paths.items()
    }


@contextlib.contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Opens a binary file, and turns a parser's errors into an InputError that names the file."""
    try:
        with path.open("rb") as file:
            yield file
    except NotImplementedError as error:
        raise InputError(f"{path} is a MATLAB 7.3 file; save it with save(..., '-v7').") from error
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # SciPy has no one error for a damaged file
        if errors.is_a_wrong_call(error):
            raise
        raise InputError(
            f"{path} cannot be read ({error}). It is truncated or damaged; download it again."
        ) from error


def load_mat(path: Path, **options: Any) -> dict[str, Any]:
    with reading(path) as file:
        return scipy.io.loadmat(file, **options)


def member(content: Any, key: Any, shape: tuple[int | None, ...], where: object) -> np.ndarray:
    """Returns ``content[key]``, checked to be numbers of `shape`, in which None is any size."""
    if not isinstance(content, Mapping) or key not in content:
        raise InputError(f"{where} has no entry {key!r}. Use the unchanged official file.")
    array = np.asarray(content[key])
    fits = array.ndim == len(shape) and all(
        required in (None, size) for required, size in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind not in "iuf":
        expected = ", ".join("any" if size is None else str(size) for size in shape)
        raise InputError(
            f"{where}: {key!r} holds {array.dtype} of shape {array.shape}, but numbers of shape"
            f" ({expected}) were expected. Use the unchanged official file."
        )
    return array


def _mat_is_whole(file: BinaryIO, size: int) -> bool:
    """Follows the lengths that a MATLAB 5 file declares, without reading the data."""
    header = file.read(128)
    order = {b"IM": "<", b"MI": ">"}.get(header[126:])
    if order is None or struct.unpack(f"{order}H", header[124:126]) != (0x0100,):
        return size > 128  # another version: loading it will tell
    while file.tell() + 8 <= size:
        file.seek(struct.unpack(f"{order}II", file.read(8))[1], os.SEEK_CUR)
    return file.tell() == size > 128


def check_whole(path: Path) -> None:
    """Raises an InputError if a download is truncated, so that a run does not fail hours in."""
    size, suffix = path.stat().st_size, path.suffix.lower()
    with path.open("rb") as file:
        if suffix == ".mat":
            whole = _mat_is_whole(file, size)
        elif suffix == ".npz":
            whole = zipfile.is_zipfile(file)
        elif suffix not in (".dat", ".pkl"):
            return
        else:
            file.seek(max(size - 1, 0))
            whole = file.read() == pickle.STOP
    if not whole:
        raise InputError(f"{path} is truncated or damaged ({size:,} bytes); download it again.")
