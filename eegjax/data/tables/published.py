"""The table of published figures that a sweep is compared with."""

import contextlib
import difflib
from collections.abc import Sequence

from eegjax.config import Sweep
from eegjax.data.names import tidy
from eegjax.data.tables import sheets, text
from eegjax.support import InputError


def _level(cell: str, levels: Sequence[str], mark: str | None) -> str | None:
    """Returns the sweep's spelling of the level that a table cell names, or None if unknown."""
    spellings = {level.casefold(): level for level in levels}
    with contextlib.suppress(ValueError):
        if cell.casefold() not in spellings:
            cell = f"{text.to_number(cell, mark):g}"
    return spellings.get(cell.casefold())


def read_published(sweep: Sweep) -> list[dict[str, str]]:
    """Reads the sweep's published figures, as one dict per row keyed by axis and score name.

    An axis that a row leaves empty matches any level.
    """
    if sweep.published is None:
        return []
    path, scores, first = sweep.published, sweep.scores, sweep.cells[0]
    axes = {axis: [cell.levels[axis] for cell in sweep.cells] for axis in first.levels}
    sheet = sheets.read_sheet(path, {sheets.column_name(scores[0])}, first.settings.data.encoding)
    numeric = [*scores, *(f"{score}_sd" for score in scores)]
    name_of = {sheets.column_name(name): name for name in (*axes, "variant", "subject", *numeric)}
    # A misspelt axis would be ignored and so match every level. An unknown column is therefore
    # an error if it resembles an expected name that the table lacks.
    for column in set(sheet.columns) - name_of.keys():
        if similar := difflib.get_close_matches(column, name_of.keys() - set(sheet.columns), 1):
            raise InputError(
                f"{path} has the column {column!r}. Did you mean {name_of[similar[0]]!r}?"
            )
    mark = text.decimal_mark((cell for row in sheet.rows.values() for cell in row), sheet.delimiter)
    rows = []
    for number, cells in sheet.rows.items():
        row = {
            name_of[name]: tidy(cell)
            for name, cell in zip(sheet.columns, cells, strict=False)
            if name in name_of
        }
        for name, cell in row.items():
            if name in axes:
                row[name] = _level(cell, axes[name], mark) or cell
            elif name in numeric:
                try:
                    row[name] = (
                        "" if cell.lower() in text.MISSING else str(text.to_number(cell, mark))
                    )
                except ValueError as error:
                    raise InputError(f"{path}, row {number}: {name} {cell!r} is {error}.") from None
        rows.append(row)
    return rows
