"""The columns of a recording saved as delimited text."""

import csv
import dataclasses
import io
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data import limits
from eegjax.data.names import tidy
from eegjax.data.recordings.bare import axes, naming
from eegjax.data.tables import sheets, text, workbooks
from eegjax.support import InputError, machine

_LINES_SEARCHED = 300
_MOST_COLUMNS = 4096
_FEWEST_SAMPLES = 33  # a shorter line may be a row of BrainFlow
_NUMBER = re.compile(r"[+\-−]?(\d([\d.,]|[ '’](?=\d{3}))*|[.,]\d+)([eE][+-]?\d+)?")
_UNIT_CELL = re.compile(r"\s*([(\[].*[)\]]|[uµμm]?[Vs]|-|)\s*")
# Commas come late, because in the other kinds of file they may be decimal marks.
_DELIMITERS = ("\t", ";", "|", ",", " ")


@dataclasses.dataclass(frozen=True)
class Columns:
    """The header and the cells of a text recording, before any column is given a role."""

    path: Path
    preamble: str  # the lines above the first sample
    names: list[str]  # empty without a header
    cells: pd.DataFrame  # columns by position, rows by line number
    mark: str | None  # the decimal mark, if it is known
    notes: list[str]

    def is_numeric(self, position: int) -> bool:
        """Whether most of the column's first 100 filled cells are numbers."""
        cells = self.cells[position].dropna()[:100]
        return 2 * sum(_is_number(str(cell)) for cell in cells) > len(cells)

    def numbers(self, position: int) -> np.ndarray:
        """Returns the column at `position` as floats, with NaN where a cell is empty."""
        column = self.cells[position]
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(float)
        values = pd.Series(np.nan, column.index)
        parsed = {}
        for line, cell in column.dropna().astype(str).map(tidy).items():
            try:
                if cell.lower() not in text.MISSING:
                    parsed[line] = text.to_number(cell, self.mark)
            except ValueError as error:
                name = self.names[position] if self.names else f"column {position + 1}"
                raise InputError(f"{self.path}, line {line}: {name} {cell!r} is {error}.") from None
        return values.fillna(pd.Series(parsed, dtype=float)).to_numpy()


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(tidy(cell).lstrip("'")) is not None


def _split(line: str, delimiter: str, whole: bool = False) -> list[str]:
    start = line if whole else line[:100_000]
    try:
        return next(csv.reader([start], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # one endless cell
        return [start]


def _is_sample(cells: list[str]) -> bool:
    """Whether a row looks like data: at least half of its filled cells are numbers."""
    filled = [cell for cell in cells if tidy(cell)]
    return bool(filled) and 2 * sum(map(_is_number, filled)) >= len(filled)


def _delimiter(lines: list[str]) -> str:
    body = [line for line in lines if line.strip()][-20:]
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in body]
        if 2 * sum(len(row) > 1 and _is_sample(row) for row in rows) >= max(len(body) - 1, 1):
            return delimiter
    return ","


def _filled(row: list[str]) -> int:
    return sum(bool(tidy(cell)) for cell in row)


def _content(path: Path, encoding: str | None) -> tuple[str, list[str]]:
    if not sheets.is_workbook(path):
        return text.read_text(path, encoding)
    buffer = io.StringIO()
    largest = max((grid.cells for grid in workbooks.grids(path)), key=len)
    csv.writer(buffer, delimiter="\t", lineterminator="\n").writerows(largest)
    return buffer.getvalue(), []


def _parse(content: str, path: Path, skipped: int, width: int, **dialect: str) -> pd.DataFrame:
    try:
        with machine.catching_warnings():  # mixed columns are checked cell by cell
            cells = pd.read_csv(
                io.BytesIO(content.encode()),
                header=None,
                names=range(width),
                skiprows=skipped,
                skipinitialspace=True,
                skip_blank_lines=False,
                index_col=None,
                **dialect,
            )
    except ValueError as error:
        raise InputError(f"{path} has uneven rows: {str(error).strip()}") from error
    cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
    return cells.dropna(how="all")


def _numbers_its_columns(row: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2 … that pandas gives to unnamed columns."""
    cells = [tidy(cell) for cell in row if _is_number(cell)]
    runs = ([str(n) for n in range(first, first + len(cells))] for first in (0, 1))
    return len(cells) >= 2 and cells in runs


def _with_time_in_rows(content: str, delimiter: str, path: Path, data: DataSettings) -> str | None:
    """Transposes text that has a line per channel, perhaps led by its name. Else returns None."""
    most = limits.CHANNELS + _LINES_SEARCHED
    matches = re.finditer(r"(?m)^(?![%#](?![A-Z/0]+[!?A]))[^\n]*\w[^\n]*", content)  # no comments
    if len(lines := [match[0].strip(" ") for match in itertools.islice(matches, most)]) in (
        0,
        most,
    ):
        return None
    rows = [_split(line, delimiter, whole=True) for line in lines]
    width = max(map(_filled, rows))
    rows = list(
        itertools.dropwhile(lambda row: _filled(row) < width / 2 and not _is_number(row[0]), rows)
    )
    if width < _FEWEST_SAMPLES or not rows or not _is_sample(rows[0]):  # or it has a header
        return None
    rows = [row for row in rows[_numbers_its_columns(rows[0]) :] if _is_sample(row)] or rows
    lengths = axes.Lengths(channel=len(naming.configured_names(data)))
    if axes.order_of((len(rows), width), lengths, data, str(path))[0][0] == "time":
        return None
    if (shortest := min(map(len, rows))) < width - 1:
        raise InputError(
            f"{path} has a line for each channel, but of {shortest} to {width} samples. Is it"
            " truncated? Copy it again."
        )
    buffer, transposed = io.StringIO(), itertools.zip_longest(*rows, fillvalue="")
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(transposed)
    return buffer.getvalue()


def _first_lines(content: str) -> list[str]:
    matches = itertools.islice(re.finditer(".*\n?", content), _LINES_SEARCHED)
    return [match[0].rstrip("\n") for match in matches]


def read_columns(path: Path, data: DataSettings) -> Columns:
    """Reads a text recording or a workbook, detecting its layout and its decimal mark."""
    limits.check_file(path, limits.TEXT_RECORDING_BYTES, "a text recording")
    content, notes = _content(path, data.encoding)
    delimiter = _delimiter(lines := _first_lines(content))
    if transposed := _with_time_in_rows(content, delimiter, path, data):
        lines = _first_lines(content := transposed)
    rows = [[] if line.startswith("%") else _split(line, delimiter) for line in lines]
    samples = [index for index, row in enumerate(rows) if _is_sample(row)]
    numbered = (
        samples[1:] and _numbers_its_columns(rows[samples[0]]) and not any(rows[: samples[0]])
    )
    samples = samples[bool(numbered) :]
    if not content.strip():
        raise InputError(f"{path} is an empty table.")
    if not samples:
        raise InputError(f"{path} has no rows of numbers. Is it an EEG recording?")
    median_filled = np.median([_filled(rows[index]) for index in samples])
    first = next(index for index in samples if _filled(rows[index]) > median_filled / 2)
    above = [row for row in rows[:first] if _filled(row) > median_filled / 2]
    units = above.pop() if len(above) > 1 and all(map(_UNIT_CELL.fullmatch, above[-1])) else []
    header = above[-1] if above and not numbered else []
    if listed := re.search(r"\blabels:([^,;\t\n]+)", "\n".join(lines[:first])):  # older EmotivPRO
        header = listed[1].split()
    names = [tidy(name).lstrip("#% ") for name in header]
    for position, unit in enumerate(units[: len(names)]):
        if re.search(r"\b([uµμm]?[Vs])\b", unit):
            names[position] += f" ({unit.strip(' ()[]')})"

    mark = text.decimal_mark((cell for row in rows[first:] for cell in row), delimiter)
    decimal = "," if mark == "," and delimiter != "," else "."
    if (width := max(map(len, [header, *rows[first:]]))) > _MOST_COLUMNS:
        raise InputError(
            f"{path} has over {_MOST_COLUMNS:,} columns, so its columns are no channels."
            " Is it a table of features? If it has a line per channel, set data.axes=channel,time."
        )
    cells = _parse(content, path, first, width, sep=delimiter, decimal=decimal)
    named = len(names) - next((i for i, name in enumerate(reversed(names)) if name), 0)
    if names and len(extra := cells.iloc[:, named:].dropna(how="all")):
        raise InputError(
            f"{path}, line {extra.index[0]} has more cells than the header has names. If commas"
            " are both the delimiter and the decimal mark, export it again with semicolons."
        )
    return Columns(path, "\n".join(lines[:first]), names[:named], cells, mark, notes)
