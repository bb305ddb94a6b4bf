"""Reading the cells of a small table from delimited text or an Excel workbook."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from eegjax.data import limits
from eegjax.data.names import tidy
from eegjax.data.tables import text, workbooks
from eegjax.data.tables.workbooks import Grid
from eegjax.support import InputError, listing

TITLE_ROWS = 50
_LONGEST_HEADER = 20_000  # characters


class Sheet(NamedTuple):
    """A table's normalised column names and the text of its non-empty rows."""

    columns: list[str]
    rows: dict[int, list[str]]  # keyed by the row number that a spreadsheet shows
    delimiter: str | None  # None for a workbook
    notes: list[str]
    headers: tuple[str, ...] = ()  # the columns as they were written

    def records(self) -> dict[int, dict[str, str]]:
        """Each row's tidied cells by column."""
        return {
            number: dict(zip(self.columns, map(tidy, row), strict=False))
            for number, row in self.rows.items()
        }

    def overflows(self, number: int) -> bool:
        """Whether a row of a text file has cells beyond the header's last name."""
        width = max(index for index, column in enumerate(self.columns) if column) + 1
        return bool(self.delimiter and tidy("".join(self.rows[number][width:])))

    def check_shape(self, path: Path | str, used: Iterable[str | None]) -> None:
        """Raises an InputError if a `used` column occurs twice, or if there are too many rows."""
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


def is_workbook(path: Path) -> bool:
    """Whether a file is an Excel workbook, by its first bytes: .xls exports are often text."""
    with path.open("rb") as file:
        return file.read(4) in (workbooks.XLSX_MAGIC, workbooks.XLS_MAGIC)


def _text_grids(content: str, path: Path) -> Iterator[Grid]:
    """Yields the text split into cells by each possible delimiter."""
    for delimiter in text.DELIMITERS:
        try:
            reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
            yield Grid(list(reader), delimiter=delimiter)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Is a quote open?"
            ) from error


def grids_of(path: Path, encoding: str | None) -> tuple[Iterable[Grid], list[str]]:
    """Returns a grid per sheet of a workbook or per delimiter of a text file, and notes."""
    limits.check_file(path, limits.TABLE_BYTES, "a table")
    if is_workbook(path):
        return workbooks.grids(path, typed=True), []
    content, notes = text.read_text(path, encoding)
    if not tidy(content):
        raise InputError(f"{path} is an empty table.")
    if content.lstrip().startswith("*** Header Start ***"):
        raise InputError(
            f"{path} is E-Prime's raw log, and no table. Open its .edat file in E-DataAid, and"
            " export that for Excel or as text."
        )
    return _text_grids(content, path), notes


def survey_rows(below: list[list[str]]) -> int:
    """How many of the rows `below` a header still belong to it, as in a Qualtrics export."""
    marked = (
        number for number, row in enumerate(below[:2], 1) if any("ImportId" in cell for cell in row)
    )
    return next(marked, 0)


def _count_identifiers(row: list[str]) -> int:
    return sum(cell.isidentifier() for cell in row)


def _unread_sheets_note(
    grids: Iterable[Grid], read_cells: list[list[str]], columns: list[str], path: Path
) -> list[str]:
    """A note on a workbook's other sheets that have the same header."""
    titles = [
        grid.title
        for grid in (grids if isinstance(grids, list) else ())
        if grid.cells is not read_cells
        and any([*map(column_name, row)] == columns for row in grid.cells[:TITLE_ROWS])
    ]
    return [f"{path.name}: only its first table is read, and not {listing(titles, 5)}."] * bool(
        titles
    )


def read_sheet(
    path: Path, required: set[str], encoding: str | None, role: Callable[[str], str] = str
) -> Sheet:
    """Reads a table, taking as its header the first row that names all `required` columns.

    `role` maps a column's name to an alias, which may also meet the requirement.
    """
    grids, notes = grids_of(path, encoding)
    closest: set[str] = set()
    headers: list[list[str]] = []
    for grid, _, delimiter in grids:
        for index, header in enumerate(grid[:TITLE_ROWS]):
            columns = list(map(column_name, header))
            if required <= {*columns, *map(role, columns)}:
                first = index + 1 + survey_rows(grid[index + 1 : index + 3])
                body = enumerate(grid[first:], first + 1)
                rows = {n: row for n, row in body if tidy("".join(row)) and row != header}
                notes += _unread_sheets_note(grids, grid, columns, path)
                return Sheet(columns, rows, delimiter, notes, tuple(header))
            headers.append([column for column in columns if column])
            closest = max(closest, required & set(columns), key=len)
    raise InputError(
        f"{path} has no column {', '.join(sorted(required - closest))}. It needs a"
        f" header row with at least: {', '.join(sorted(required))}."
        f" It has: {listing(max(headers, key=_count_identifiers, default=[]), 20) or 'no cell'}."
    )


def of_frame(frame: Any) -> Sheet:
    """Converts a pandas DataFrame to a `Sheet` of text. A named index becomes a column."""
    frame = frame.reset_index(drop=not any(frame.index.names))
    headers = tuple(map(str, frame.columns))
    cells = frame.astype(object).where(frame.notna(), "").astype(str).to_numpy().tolist()
    return Sheet(list(map(column_name, headers)), dict(enumerate(cells)), ",", [], headers)


def is_table(path: Path) -> bool:
    return path.suffix.lower() in text.SUFFIXES


def names_a_column(path: Path, names: set[str], encoding: str | None) -> bool:
    """Whether this is a small table whose header has one of `names`."""
    if not is_table(path) or path.stat().st_size > limits.TABLE_BYTES:
        return False
    if is_workbook(path):
        tops = (grid.cells[:TITLE_ROWS] for grid in workbooks.grids(path))
        cells = [cell for top in tops for row in top for cell in row]
    else:
        lines = text.read_text(path, encoding)[0].split("\n", TITLE_ROWS)[:TITLE_ROWS]
        cells = re.split("[,;\t|\n]", "\n".join(line[:_LONGEST_HEADER] for line in lines))
    return not names.isdisjoint(map(column_name, cells))
