"""Everything that is kept of a finished fold: named tables in one .npz file."""

import contextlib
import contextvars
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegjax.evaluation.scores.scoring import Tables
from eegjax.support import InputError, files, pool

_IN_EVERY_FOLD = ("results", "predictions", "confidences", "control", "model")
_FEW_FOLDS = 12
_cache = contextvars.ContextVar[dict[Path, Tables] | None]("cache", default=None)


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


def _read(path: Path, names: Collection[str] | None) -> Tables:
    """Reads the fold's tables that are in `names`, or all of them if `names` is None."""
    with path.open("rb") as file:
        try:
            with np.load(file) as arrays:
                # A zip file's index has no checksum, so damage there can hide entries.
                present = {*_IN_EVERY_FOLD, *(key.partition(".")[0] for key in arrays)}
                return {
                    name: pd.DataFrame(
                        {
                            column: arrays[f"{name}.{position}"]
                            for position, column in enumerate(arrays[f"{name}.columns"].tolist())
                        }
                    )
                    for name in present
                    if names is None or name in names
                }
        except (*files.ARCHIVE_ERRORS, OSError) as error:
            raise InputError(
                f"{path} is damaged. Delete it and train again to redo that fold."
            ) from error


@contextlib.contextmanager
def read_once(paths: Sequence[Path]) -> Iterator[None]:
    """Holds these folds in memory within the block, since a report asks for each many times."""
    cached = _cache.get() or {}
    paths = [path for path in paths if path not in cached]
    folds = pool.mapped(lambda path: _read(path, None), paths, len(paths) > _FEW_FOLDS)
    token = _cache.set(cached | dict(zip(paths, folds, strict=True)))
    try:
        yield
    finally:
        _cache.reset(token)


def load(path: Path, name: str) -> pd.DataFrame | None:
    """Returns the fold's table called `name`, or None if it has no such table."""
    table = ((_cache.get() or {}).get(path) or _read(path, [name])).get(name)
    return None if table is None else table.copy(deep=False)
