"""Reads a trial table whose recordings are elsewhere, or have yet to be made."""

from pathlib import Path
from typing import NoReturn

from eegjax.config import DataSettings
from eegjax.data.names import chosen_subjects, in_order, natural_key
from eegjax.data.studies.common import likely_typos
from eegjax.data.studies.labelling import cutting, numbers
from eegjax.data.tables.prediction_rows import with_canonical_names
from eegjax.data.tables.sheets import Sheet, column_name
from eegjax.data.tables.table_rows import Row, missing_target, read_rows
from eegjax.support import Fault, InputError, by_cause


def _no_rate(_: str) -> NoReturn:
    raise InputError("a time in samples needs the sampling rate; set data.sfreq")


def _with_files(sheet: Sheet) -> Sheet:
    """Adds a placeholder file column: a file per session if trials have onsets, else per trial."""
    if "file" in sheet.columns:
        return sheet
    timed = any(column.startswith(("onset", "start")) for column in sheet.columns)
    rows = {
        number: ["session" if timed else str(number), *row] for number, row in sheet.rows.items()
    }
    return sheet._replace(columns=["file", *sheet.columns], rows=rows)


def read(sheet: Sheet, path: Path, data: DataSettings) -> tuple[list[Row], bool, list[str]]:
    """The trials in natural order, whether that is their order in time, and notes."""
    target = column_name(data.target or "label")
    sheet = with_canonical_names(sheet, keep=target)
    if "subject" not in sheet.columns:
        raise InputError(f"{path} has no column subject.")
    if target not in sheet.columns:
        raise missing_target(path, data, frozenset(sheet.columns))
    table = read_rows(
        _with_files(sheet), path, data, True, lambda file: data.sfreq or _no_rate(file)
    )
    problems, seen = list(table.problems), dict[tuple, int]()
    for row in table.rows:
        if (first := seen.setdefault(row[2:5], row.number)) != row.number:
            problems.append((row.number, f"has the subject, session and trial of row {first}"))
    if problems:
        lines = by_cause((Fault(f"row {number}", problem) for number, problem in problems), "rows")
        raise InputError("\n".join([f"{path} has faults:", *lines]))
    subjects = chosen_subjects(in_order(row.subject for row in table.rows), data.subjects)
    rows, notes = [row for row in table.rows if row.subject in subjects], table.notes
    if "file" not in sheet.columns:
        rows = [row._replace(file=f"{row.session} {row.file}") for row in rows]
    if data.reads_numbers:
        rows, condition_notes = numbers.with_conditions(rows, data)
        notes = notes + condition_notes
    if data.threshold is not None and not data.rated:
        rows = cutting.cut(rows, data)
    notes = notes + likely_typos(label for row in rows for label in row.labels)
    rows.sort(key=lambda row: tuple(map(natural_key, row[2:5])))
    return rows, "trial" in sheet.columns, notes
