"""Reading a table of events, such as the events.tsv of BIDS."""

from pathlib import Path
from typing import NamedTuple

from eegjax.config import DataSettings
from eegjax.data.tables import text, times
from eegjax.data.tables.sheets import column_name, read_sheet
from eegjax.support import InputError


class EventRow(NamedTuple):
    onset: float  # in seconds
    duration: float  # 0 if it is not stated
    cells: dict[str, str]  # "" where a value is missing


def read_events(path: Path, data: DataSettings, sfreq: float) -> tuple[list[EventRow], list[str]]:
    """Returns the events that have an onset, and notes for the user.

    Numeric ratings are rewritten with a decimal point. `sfreq` converts times given in samples.
    """
    sheet, target = read_sheet(path, {"onset"}, data.encoding), column_name(data.target or "label")
    time_columns, records = times.time_columns(sheet.columns, path), sheet.records()
    column_of = {
        role: time_columns[role].name for role in ("onset", "duration") if role in time_columns
    }
    sheet.check_shape(path, (*column_of.values(), "trial_type", "value", target))
    numeric = [
        *column_of.values(),
        *[target] * (data.reads_numbers and target in sheet.columns),
    ]
    mark = text.decimal_mark(
        (row.get(c, "") for row in records.values() for c in numeric), sheet.delimiter
    )
    events = []
    for number, row in records.items():
        if sheet.overflows(number):
            raise InputError(f"{path}, row {number} has more cells than the header.")
        cells = {column: text.clean_or_empty(row.get(column, "")) for column in sheet.columns}
        seconds = dict.fromkeys(("onset", "duration"), 0.0)
        try:
            for role, column in column_of.items():
                if cells[column]:
                    unit = time_columns[role].unit or data.event_unit
                    seconds[role] = times.to_seconds(row[column], unit, mark, sfreq)
            if (column := target) in numeric and cells[column].lower() not in ("", "none"):
                cell = row[column]
                ends = text.to_range(cell, mark) if data.rated else [text.to_rating(cell, mark)]
                cells[column] = "|".join(map(repr, dict.fromkeys(ends)))
        except ValueError as error:
            raise InputError(
                f"{path}, row {number}: {column} {row[column]!r} is {error}."
            ) from None
        if cells["onset"]:
            events.append(EventRow(seconds["onset"], max(seconds["duration"], 0), cells))
    note = f"{path.name}: events without an onset are left out."
    return events, sheet.notes + [note] * (len(events) < len(records))
