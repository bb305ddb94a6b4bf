"""Reading a file of ratings or labels: a questionnaire, a PsychoPy log or a BIDS beh file."""

import re
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.names import tidy
from eegjax.data.tables import text, times
from eegjax.data.tables.sheets import Sheet, column_name, is_workbook, read_sheet
from eegjax.data.tables.table_rows import Row, renamed, with_target
from eegjax.support import InputError

_NUMBERED = r"(_?(id|no|nr|num|number|code|index))?"
# For each role, the names that its column may have, in order of preference.
_COLUMNS = {
    "subject": [f"(subject|participant){_NUMBERED}", f"(subj?|person|pp|vp){_NUMBERED}|pid"],
    "session": [f"(session|ses){_NUMBERED}"],
    "trial": [f"trial{_NUMBERED}", "trials?_thisn"],
    "stimulus": [
        f"stim(ulus|uli)?(_?(name|file))?{_NUMBERED}",
        f"(film|video|movie|clip|song|image|picture)(_?(name|file))?{_NUMBERED}",
    ],
}


def role_of(column: str) -> str | None:
    """Returns "subject", "session", "trial" or "stimulus" for a column name, or else None."""
    roles = (
        role
        for role, patterns in _COLUMNS.items()
        if re.fullmatch("|".join(patterns), column.strip("_"))
    )
    return next(roles, None)


def _columns_of(sheet: Sheet, data: DataSettings, target: str) -> dict[str, str]:
    column_of = {}
    for role, patterns in _COLUMNS.items():
        preferred = (
            [re.escape(column_name(data.stimulus))] if role == "stimulus" and data.stimulus else []
        )
        matching = [
            column
            for pattern in (*preferred, role, *patterns)
            for column in sheet.columns
            if column != target and re.fullmatch(pattern, column.strip("_"))
        ]
        if matching:
            column_of[role] = matching[0]
    return column_of


def _bare_values(path: Path, target: str, encoding: str | None) -> Sheet | None:
    """Reads a text file with one value per line and no header, or returns None.

    The first line is taken for a value if it is a number or occurs again.
    """
    if is_workbook(path):
        return None
    content, notes = text.read_text(path, encoding)
    values = [*map(tidy, content.strip().split("\n"))]
    headless = re.fullmatch(r"[\d.eE+-]+", values[0]) or values[0] in values[1:]
    if not headless or re.search("[,;\t]", content):
        return None
    return Sheet([target], {number: [value] for number, value in enumerate(values, 1)}, None, notes)


def _sheet(path: Path, target: str, encoding: str | None) -> Sheet:
    try:
        return read_sheet(path, {target}, encoding)
    except InputError as error:
        if "has no column" not in str(error):
            raise
        if sheet := _bare_values(path, target, encoding):
            return sheet
        raise InputError(f"{error} Name the column to use with data.target.") from error


def read_ratings(
    path: Path, data: DataSettings, sheet: Sheet | None = None
) -> tuple[list[Row], list[str]]:
    """Returns a row per rating in the file (or in `sheet`, if given), and notes for the user.

    Identifiers without a column are "". With `data.continuous`, a row's onset is its timestamp.
    """
    target = column_name(data.target or "label")
    sheet = sheet or _sheet(path, target, data.encoding)
    sheet = sheet._replace(columns=[column_name(renamed(column, data)) for column in sheet.columns])
    if sheet.columns == [target] and sheet.delimiter:  # a lone column's commas are decimal marks
        sheet = sheet._replace(
            rows={n: [sheet.delimiter.join(row)] for n, row in sheet.rows.items()}, delimiter=None
        )
    columns, records = _columns_of(sheet, data, target), sheet.records()
    sheet.check_shape(path, (target, *columns.values()))
    mark = text.decimal_mark((row.get(target, "") for row in records.values()), sheet.delimiter)
    rows, time_column = [], times.timestamp_column(sheet.columns, path) if data.continuous else None
    if time_column:
        stamps = (
            row.get(name, "") for row in records.values() for name in (target, time_column.name)
        )
        mark = text.decimal_mark(stamps, sheet.delimiter)
    for number, cells in records.items():
        if sheet.overflows(number):
            raise InputError(
                f"{path}, row {number} has more cells than the header; is a comma not quoted?"
            )
        names = {
            role: text.clean_or_empty(cells.get(columns.get(role, " "), "")) for role in _COLUMNS
        }
        names |= {role: renamed(names[role], data) for role in ("subject", "stimulus")}
        value = cells.get(target, "")
        if {"trial", "stimulus"} & set(columns) and not (
            value or names["trial"] or names["stimulus"]
        ):
            continue  # PsychoPy writes such rows for instructions and breaks
        if empty := [
            columns[role] for role in ("subject", "session") if role in columns and not names[role]
        ]:
            raise InputError(f"{path}, row {number}: {empty[0]} is empty. Fill it in on every row.")
        row = Row(
            number,
            str(path),
            names["subject"],
            names["session"],
            names["trial"],
            stimulus=names["stimulus"],
        )
        try:
            row = with_target(row, cells.get(column := target, ""), data, mark)
            if time_column:
                stamp = cells.get(column := time_column.name, "")
                row = row._replace(onset=times.to_seconds(stamp, time_column.unit or "s", mark, 1))
        except ValueError as error:
            cell = cells.get(column, "")
            raise InputError(f"{path}, row {number}: {column} {cell!r} is {error}.") from None
        rows.append(row)
    return rows, sheet.notes
