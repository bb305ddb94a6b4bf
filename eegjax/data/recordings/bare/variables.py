"""The variables of a MATLAB, NumPy or HDF5 file, as arrays by dotted name. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from eegjax.data import limits
from eegjax.data.names import tidy
from eegjax.data.reading import reading
from eegjax.support import InputError, listing

SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".he5")
# A list holds the matrices of a cell array. None stands for Python objects, which are not read.
Variables = dict[str, np.ndarray | list[np.ndarray] | None]
_DEEPEST = 8


def is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def _check_size(path: Path, shapes: Iterable[tuple[int, ...]]) -> None:
    """Checks the declared shapes, since a small compressed file can hold huge arrays."""
    if (values := sum(map(math.prod, shapes))) > limits.RECORDING_VALUES:
        raise InputError(
            f"{path} declares {values:,} values, and an array file may have"
            f" {limits.RECORDING_VALUES:,}. Pass the part that you need to eegjax.load in Python."
        )


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Unpacks structs, cells and records into plain arrays without axes of length one."""
    members: Iterable[tuple[object, Any]] = ()
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, Mapping):
        members = value.items()
    elif isinstance(value, np.ndarray) and value.dtype.names:
        members = ((field, value[field]) for field in value.dtype.names)
    elif isinstance(value, list | tuple):
        if value and all(is_numeric(element) and element.ndim == 2 for element in value):
            yield name, list(value) if value[1:] else value[0]
        elif all(isinstance(element, str | bytes | int | float | np.number) for element in value):
            yield from _flattened(name, np.array(value), depth)
        else:
            members = enumerate(value, 1)
    elif value is None:
        yield name, None
    elif (array := np.asarray(value)).size and array.dtype.kind in "biufSU":
        array = np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
        yield name, np.squeeze(array.astype(np.uint8) if array.dtype == bool else array)
    for key, member in members if depth < _DEEPEST else ():
        if not str(key).startswith(("__", "#")):
            yield from _flattened(f"{name}.{key}" if name else str(key), member, depth + 1)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _npy(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
    _check_size(path, [(*shape, -(-dtype.itemsize // 8))])
    return {"array": None if dtype.hasobject else np.load(path, allow_pickle=False)}


def _npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for name in (member for member in archive.namelist() if member.endswith(".npy")):
            with archive.open(name) as file:
                headers[name] = _npy_header(file)
    _check_size(path, [(*shape, -(-dtype.itemsize // 8)) for shape, dtype in headers.values()])
    with np.load(path, allow_pickle=False) as stored:
        return {
            name.removesuffix(".npy"): None if dtype.hasobject else stored[name]
            for name, (_, dtype) in headers.items()
        }


def _hdf5(path: Path) -> dict[str, Any]:
    """Reads data sets and attributes as variables. Links to other files are not followed."""
    import h5py

    with h5py.File(path, "r") as file:
        nodes = {"": file}
        file.visititems(nodes.__setitem__)
        arrays = {
            name: node
            for name, node in nodes.items()
            if isinstance(node, h5py.Dataset) and node.shape is not None
            if not (node.is_virtual or node.external)
        }
        _check_size(path, [node.shape for node in arrays.values()])
        content = {name: node[()] for name, node in arrays.items()}
        for name, node in nodes.items():
            content |= {
                f"{name}/{key}".lstrip("/"): attribute for key, attribute in node.attrs.items()
            }
    return {name.replace("/", "."): value for name, value in content.items()}


def _matlab(path: Path) -> dict[str, Any]:
    import h5py
    import pymatreader

    if not h5py.is_hdf5(path):
        _check_size(path, [shape for _, shape, _ in scipy.io.whosmat(path)])
        return pymatreader.read_mat(path)
    with h5py.File(path, "r") as file:
        nodes: dict[str, Any] = {}
        file.visititems(nodes.__setitem__)
        _check_size(path, [getattr(node, "shape", None) or () for node in nodes.values()])
    return pymatreader.read_mat(path, ignore_fields=["previous"])


def read(path: Path) -> tuple[Variables, list[str]]:
    """A file's variables, and notes. Its first bytes tell its kind, whatever it is called."""
    limits.check_file(path, limits.WHOLE_FILE_BYTES, "an array file")
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"\x80"):
        raise InputError(
            f"{path} is a Python pickle, which is never opened because it could run any code."
            " If you trust it, load it in Python and pass its arrays to eegjax.load."
        )
    kinds = {b"\x93NUMPY": _npy, b"PK": _npz, b"\x89HDF": _hdf5, b"MATLAB": _matlab}
    by_name = {".npy": _npy, ".npz": _npz, ".mat": _matlab}.get(path.suffix.lower(), _hdf5)
    reader = next(
        (candidate for magic, candidate in kinds.items() if start.startswith(magic)), by_name
    )
    with reading(path) as notes:
        content = reader(path)
    return dict(_flattened("", content)), notes


def described(arrays: Variables) -> str:
    """Lists variables with their shapes, the largest first."""

    def size(name: str) -> int:
        value = arrays[name]
        return sum(map(np.size, value)) if isinstance(value, list) else int(np.size(value))  # type: ignore[arg-type]

    def shape(value: Any) -> str:
        if value is None:
            return "Python objects, which are never unpickled"
        if isinstance(value, list):
            return f"{len(value)} cells such as {shape(value[0])}"
        return " × ".join(map(str, value.shape or (1,))) + " texts" * (not is_numeric(value))

    names = sorted(arrays, key=size, reverse=True)
    return listing(f"{name} ({shape(arrays[name])})" for name in names) or "no variable"


def as_cells(values: np.ndarray) -> list[str]:
    """Formats a vector of numbers or texts as table cells."""
    if not is_numeric(values):
        return [tidy(cell) for cell in values.tolist()]
    return [
        f"{number:.7g}" if number % 1 else f"{number:.0f}"
        for number in values.astype(float).tolist()
    ]


def as_columns(name: str, values: np.ndarray, rows: int | None = None) -> dict[str, list[str]]:
    """A vector as a column, and a matrix as name_1, name_2 … Empty unless it has `rows` rows.

    A matrix of zeros and ones, a column per class, also gives the classes under its own name.
    """
    if values.ndim == 2 and len(values) != (rows or max(values.shape)):
        values = values.T
    if values.ndim not in (1, 2) or len(values) != (rows or len(values)):
        return {}
    if values.ndim == 1:
        return {name: as_cells(values)}
    if values.shape[1] > limits.CLASSES:
        return {}
    columns = {f"{name}_{number}": as_cells(column) for number, column in enumerate(values.T, 1)}
    if is_numeric(values) and np.isin(values, (0, 1)).all() and (values.sum(1) == 1).all():
        columns[name] = as_cells(values.argmax(1))
    return columns
