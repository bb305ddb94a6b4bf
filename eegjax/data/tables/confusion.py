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
        below = [[*cells, *[""] * len(header)] for cells in below]
        for side in range(len(header)):  # the column that names the rows
            place = {name: column for column, name in enumerate(header) if column != side}
            names = [_name(cells[side]) for cells in below]
            if all(name in place and names.count(name) == 1 for name in classes):
                return [[below[names.index(a)][place[b]] for b in classes] for a in classes]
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
