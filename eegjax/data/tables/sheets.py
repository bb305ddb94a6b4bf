"""Reading the cells of a small table from delimited text or an Excel workbook."""

import csv
import datetime
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from eegjax.data import limits
from eegjax.data.names import tidy
from eegjax.data.tables import text
from eegjax.support import InputError, listing, machine

_TITLE_ROWS = 50
_Grid = list[list[str]]


class Sheet(NamedTuple):
    """A table's normalised column names and the text of its non-empty rows."""

    columns: list[str]
    rows: dict[int, list[str]]  # keyed by the row number that a spreadsheet shows
    delimiter: str | None  # None for a workbook
    notes: list[str]

    def records(self) -> dict[int, dict[str, str]]:
        """Each row's tidied cells by column."""
        return {
            number: dict(zip(self.columns, map(tidy, row), strict=False))
            for number, row in self.rows.items()
        }

    def overflows(self, number: int) -> bool:
        """Whether a row of a text file has cells beyond the header's last name."""
        named = max(at for at, column in enumerate(self.columns) if column) + 1
        return bool(self.delimiter and tidy("".join(self.rows[number][named:])))

    def check_shape(self, path: Path, used: Iterable[str | None]) -> None:
        """Refuses what would put a value in the wrong column."""
        for column in used:
            if column and self.columns.count(column) > 1:
                raise InputError(f"{path} has two columns named {column}. Remove or rename one.")
        if len(self.rows) > limits.TABLE_ROWS:
            raise InputError(
                f"{path} has {len(self.rows):,} rows; {limits.TABLE_ROWS:,} are allowed."
            )


def column_name(header: str) -> str:
    """Normalises a header: "Baseline Onset (s)" and "baselineOnset" become baseline_onset."""
    name = re.sub(r"\s*[(\[](s|secs?|seconds)[)\]]$", "", tidy(header).casefold())
    name = re.sub(r"[\s_.-]+", "_", name.strip("#'\":* "))
    return re.sub(r"^baseline(?=onset|duration)", "baseline_", name)


def _cell_text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return "" if value is None else f"{value:.0f}" if whole else str(value)


def _as_typed(cell: Any) -> str:
    """Like `_cell_text`, but a time reads as the sheet shows it.

    A spreadsheet stores the typed 1:30 as an hour and a half, and shows it without seconds.
    """
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if not isinstance(value, datetime.timedelta):
        return _cell_text(value)
    minutes, seconds = divmod(value.total_seconds(), 60)
    shown = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    return (
        f"{shown}:{seconds:09.6f}".rstrip("0").rstrip(".")
        if seconds or "s" in cell.number_format.lower()
        else shown
    )


def workbook_grids(path: Path, typed: bool = False) -> list[_Grid]:
    """Returns each sheet of an .xlsx workbook as rows of cell texts. People `typed` some."""
    import openpyxl

    try:
        with machine.catching_warnings(), path.open("rb") as file:
            book = openpyxl.load_workbook(file, data_only=True)
    except Exception as error:  # from zipfile, the XML parser or openpyxl
        raise InputError(f"{path} is no readable .xlsx workbook ({error}).") from error
    if not book.worksheets:
        raise InputError(f"{path} has no readable sheet of cells.")
    if typed:
        return [[list(map(_as_typed, row)) for row in sheet.rows] for sheet in book.worksheets]
    return [[list(map(_cell_text, row)) for row in sheet.values] for sheet in book.worksheets]


def _text_grids(content: str, path: Path) -> Iterator[tuple[_Grid, str]]:
    """Yields the text split into cells by each possible delimiter, with that delimiter."""
    for delimiter in text.DELIMITERS:
        try:
            reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
            yield list(reader), delimiter
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Is a quote open?"
            ) from error


def _words(row: list[str]) -> int:
    return sum(cell.isidentifier() for cell in row)


def read_sheet(path: Path, required: set[str], encoding: str | None) -> Sheet:
    """Reads a table, taking as its header the first row that names all `required` columns."""
    limits.check_file(path, limits.TABLE_BYTES, "a table")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old Excel file. Save it as .xlsx or CSV.")
    notes: list[str] = []
    grids: Iterator[tuple[_Grid, str | None]]
    if start == b"PK\x03\x04":
        grids = ((grid, None) for grid in workbook_grids(path, typed=True))
    else:
        content, notes = text.read_text(path, encoding)
        if not tidy(content):
            raise InputError(f"{path} is an empty table.")
        grids = _text_grids(content, path)
    closest: set[str] = set()
    headers: list[list[str]] = []
    for grid, delimiter in grids:
        for index, header in enumerate(grid[:_TITLE_ROWS]):
            columns = list(map(column_name, header))
            if required <= set(columns):
                body = enumerate(grid[index + 1 :], index + 2)
                rows = {n: row for n, row in body if tidy("".join(row)) and row != header}
                return Sheet(columns, rows, delimiter, notes)
            headers.append([column for column in columns if column])
            closest = max(closest, required & set(columns), key=len)
    raise InputError(
        f"{path} has no column {', '.join(sorted(required - closest))}. It needs a"
        f" header row with at least: {', '.join(sorted(required))}."
        f" It has: {listing(max(headers, key=_words, default=[]), 20) or 'no cell'}."
    )


def names_a_column(path: Path, names: set[str], encoding: str | None) -> bool:
    """Whether this is a small table whose header has one of `names`."""
    if path.suffix.lower() not in text.SUFFIXES or path.stat().st_size > limits.TABLE_BYTES:
        return False
    if path.suffix.lower() == ".xlsx":
        cells = [c for grid in workbook_grids(path) for row in grid[:_TITLE_ROWS] for c in row]
    else:
        lines = text.read_text(path, encoding)[0].split("\n", _TITLE_ROWS)[:_TITLE_ROWS]
        cells = re.split("[,;\t|\n]", "\n".join(lines))
    return not names.isdisjoint(map(column_name, cells))
