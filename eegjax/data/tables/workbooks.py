"""The cells of an Excel workbook (.xlsx or .xls) as text."""

import datetime
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from eegjax.data import limits
from eegjax.support import InputError, errors, machine

XLSX_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Grid(NamedTuple):
    """One sheet, or a text file as one delimiter splits it."""

    cells: list[list[str]]
    title: str = ""
    delimiter: str | None = None


def _cell_text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return "" if value is None else f"{value:.0f}" if whole else str(value)


def _as_typed(value: Any, number_format: str) -> str:
    """Like `_cell_text`, but a time reads as the sheet shows it.

    A spreadsheet stores the typed 1:30 as an hour and a half, and shows it without seconds.
    """
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if not isinstance(value, datetime.timedelta):
        return _cell_text(value)
    minutes, seconds = divmod(value.total_seconds(), 60)
    hours_minutes = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    return (
        f"{hours_minutes}:{seconds:09.6f}".rstrip("0").rstrip(".")
        if seconds or "s" in number_format.lower()
        else hours_minutes
    )


def _fill_merged(cells: list[list[str]], merged: Iterable[tuple[int, int, int]]) -> None:
    """Copies each merged cell down its rows, in place. `merged` has (start, stop, column)."""
    for top, bottom, column in merged:
        for row in cells[top + 1 : bottom]:
            if column < min(len(row), len(cells[top])):
                row[column] = cells[top][column]


def _xlsx_grids(path: Path, typed: bool) -> list[Grid]:
    import openpyxl

    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, data_only=True)
    sheets = []
    for sheet in book.worksheets:
        if sheet.max_row * sheet.max_column > limits.SHEET_CELLS:
            raise InputError(
                f"{path} has a sheet of over {limits.SHEET_CELLS:,} cells. Save it as CSV."
            )
        if typed:
            cells = [
                [_as_typed(cell.value, cell.number_format) for cell in row] for row in sheet.rows
            ]
        else:
            cells = [list(map(_cell_text, row)) for row in sheet.values]
        spans = sheet.merged_cells.ranges
        _fill_merged(cells, [(span.min_row - 1, span.max_row, span.min_col - 1) for span in spans])
        sheets.append(Grid(cells, sheet.title))
    return sheets


def _xls_grids(path: Path) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO())

    def as_text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_DATE:
            return _cell_text(cell.value)
        if cell.value >= 1:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return _as_typed(datetime.timedelta(days=cell.value), number_format)

    sheets = []
    for sheet in book.sheets():
        cells = [list(map(as_text, row)) for row in sheet.get_rows()]
        _fill_merged(cells, [span[:3] for span in sheet.merged_cells])
        sheets.append(Grid(cells, sheet.name))
    return sheets


def grids(path: Path, typed: bool = False) -> list[Grid]:
    """Returns a grid per sheet. If `typed`, times in .xlsx read as displayed, as in .xls."""
    with path.open("rb") as file:
        is_xls = file.read(4) == XLS_MAGIC
    try:
        with machine.catching_warnings():
            sheets = _xls_grids(path) if is_xls else _xlsx_grids(path, typed)
    except Exception as error:  # from zipfile, the XML parser, openpyxl or xlrd
        if isinstance(error, InputError | MemoryError) or errors.is_a_wrong_call(error):
            raise
        kind = "old Excel file" if is_xls else ".xlsx workbook"
        raise InputError(
            f"{path} is no readable {kind} ({error}). Copy or save it again."
        ) from error
    if not sheets:
        raise InputError(f"{path} has no readable sheet of cells. Copy or save it again.")
    return sheets
