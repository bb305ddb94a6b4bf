"""Reads the table of `labels.confusion`: how often each true class is given each label."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from eegjax.data.tables import sheets, text
from eegjax.support import InputError, listing

Matrix = tuple[tuple[float, ...], ...]


def _name(cell: str) -> str:
    return text.unescaped(text.plain(cell)).casefold()


def _numbers(cells: list[list[str]], path: Path) -> Matrix:
    cells = [[cell.strip().removesuffix("%") or "0" for cell in row] for row in cells]
    mark = text.decimal_mark((cell for row in cells for cell in row), None)

    def number(cell: str) -> float:
        try:
            if (value := text.to_number(cell, mark)) >= 0:
                return value
        except ValueError as error:
            raise InputError(f"In {path}, {cell!r} is {error}.") from None
        raise InputError(f"In {path}, {cell!r} is no share or count.")

    return tuple(tuple(map(number, row)) for row in cells)


def _by_name(rows: list[list[str]], classes: list[str]) -> list[list[str]] | None:
    """The cells under the classes' names and beside them, in the order of `classes`."""
    for number, row in enumerate(rows):
        header, below = list(map(_name, row)), rows[number + 1 :]
        header = [""] * (len(below[0]) - len(header) if below else 0) + header  # as R writes it
        columns = [len(header) - 1 - header[::-1].index(c) for c in classes if c in header]
        if len(columns) < len(classes) or not min(columns):
            continue
        named = [
            (_name(cells[min(columns) - 1]), cells) for cells in below if cells[min(columns) :]
        ]
        if sorted(name for name, _ in named if name in classes) == sorted(classes):
            padded = {name: [*cells, *[""] * len(header)] for name, cells in named}
            return [[padded[name][column] for column in columns] for name in classes]
    return None


def read_confusion(path: Path, classes: Sequence[str], encoding: str | None) -> Matrix:
    """The matrix [true class, label]. A table without names must be in the order of `classes`."""
    if not path.is_file():
        raise InputError(f"labels.confusion names {path}, which is no file.")
    for grid in sheets.grids_of(path, encoding)[0]:
        rows = [list(cells) for cells in grid.cells if any(map(text.plain, cells))]
        if cells := _by_name(rows, list(map(_name, classes))):
            return _numbers(cells, path)
        if {len(rows), *map(len, rows)} == {len(classes)}:
            with contextlib.suppress(InputError):
                return _numbers(rows, path)
    raise InputError(
        f"{path} is no confusion matrix of {listing(classes, 20)}. It needs a row for each true"
        " class and a column for each label, named in the first column and the first row."
    )
