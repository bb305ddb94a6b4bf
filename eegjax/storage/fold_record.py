"""Everything that is kept of a finished fold: named tables in one .npz file."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegjax.evaluation import Tables
from eegjax.support import InputError, files

_IN_EVERY_FOLD = ("results", "predictions", "confidences", "control", "model")
_SMALL_BYTES = 100_000


def save(path: Path, tables: Tables) -> None:
    arrays: dict[str, Any] = {}
    for name, table in tables.items():
        arrays[f"{name}.columns"] = np.array(table.columns, str)
        for position, (_, column) in enumerate(table.items()):
            numeric = pd.api.types.is_numeric_dtype(column)
            arrays[f"{name}.{position}"] = (
                column.to_numpy() if numeric else np.array(column.tolist(), str)
            )
    with files.atomic(path) as partial:
        np.savez_compressed(partial, **arrays)


def _read(path: Path, name: str) -> pd.DataFrame | None:
    with path.open("rb") as file:
        try:
            with np.load(file) as arrays:
                # A zip file's index has no checksum, so damage there can hide entries.
                if name not in _IN_EVERY_FOLD and not any(k.startswith(f"{name}.") for k in arrays):
                    return None
                columns = enumerate(arrays[f"{name}.columns"].tolist())
                return pd.DataFrame({column: arrays[f"{name}.{at}"] for at, column in columns})
        except (*files.ARCHIVE_ERRORS, OSError) as error:
            raise InputError(
                f"{path} is damaged. Delete it and train again to redo that fold."
            ) from error


@functools.lru_cache(maxsize=2048)
def _read_once(path: Path, name: str, _content: int) -> pd.DataFrame | None:
    return _read(path, name)


def load(path: Path, name: str) -> pd.DataFrame | None:
    """Returns the fold's table called `name`, or None if it has no such table."""
    if path.stat().st_size > _SMALL_BYTES:
        return _read(path, name)
    found = _read_once(path, name, hash(path.read_bytes()))  # a report asks for each several times
    return None if found is None else found.copy(deep=False)
