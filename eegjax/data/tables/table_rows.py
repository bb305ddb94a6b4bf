"""Reading and checking a trial table's rows. Faults are collected and reported all at once."""

import collections
import difflib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from eegjax.config import DataSettings
from eegjax.data.names import natural_key
from eegjax.data.scale import Rating
from eegjax.data.tables import text, times
from eegjax.data.tables.sheets import Sheet, column_name
from eegjax.data.trials import Moment
from eegjax.support import InputError, choices, listing

_NAMES = ("subject", "session", "trial")


class Row(NamedTuple):
    """One trial, as a row of a trial table states it. Times are in seconds."""

    number: int
    file: str
    subject: str
    session: str
    trial: str
    labels: tuple[str, ...] = ()
    onset: float = 0.0
    duration: float | None = None
    baseline: tuple[float, float] | None = None  # onset, duration
    stimulus: str = ""
    rating: float | None = None  # the middle of any range
    cues: tuple[str, ...] = ()  # the events that lead up to it, one of which may name its stimulus
    cells: tuple[tuple[str, str], ...] = ()  # (column, cell) of the rest, for joining ratings
    reach: float = 0.0  # half the width of the rating's range
    moment: Moment | None = None

    @property
    def rated(self) -> Rating | None:
        if self.rating is None:
            return None
        return round(self.rating - self.reach, 10), round(self.rating + self.reach, 10)


class Table(NamedTuple):
    """The valid rows of a trial table, and the problems found in the others."""

    rows: list[Row]
    problems: list[tuple[int, str]]  # row number, what is wrong
    notes: list[str]
    columns: frozenset[str]  # includes the role (onset, duration …) of each time column


def parse_labels(cell: str) -> tuple[str, ...]:
    """Returns the sorted, lower-case class names in a cell such as "Sad|fear"; () if missing."""
    return tuple(sorted({text.clean_or_empty(part).lower() for part in cell.split("|")} - {""}))


def renamed(cell: str, data: DataSettings) -> str:
    """Returns the cell's replacement in `data.rename`, or else the cell. Only whole cells match."""
    key = natural_key(text.plain(cell)) if data.rename else ()
    return next((new for old, new in data.rename if natural_key(text.plain(old)) == key), cell)


def with_target(row: Row, cell: str, data: DataSettings, mark: str | None) -> Row:
    """Gives a row the label or rating in `cell`. Raises as `text.to_number` does."""
    cell = "|".join(renamed(part, data) for part in cell.split("|"))
    if not data.reads_numbers:
        return row._replace(labels=parse_labels(cell))
    if not text.clean_or_empty(cell) or cell.lower() == "none":  # as PsychoPy writes it
        return row._replace(labels=(), rating=None, reach=0.0)
    if not data.rated:
        return row._replace(labels=(), rating=text.to_rating(cell, mark))
    low, high = text.to_range(cell, mark)
    scale_low, scale_high = data.rating_scale or (low, high)
    if low < scale_low or high > scale_high:
        raise ValueError(f"outside data.rating_scale, which is {scale_low:g} to {scale_high:g}")
    return row._replace(labels=(), rating=(low + high) / 2, reach=(high - low) / 2)


class _RowReader:
    def __init__(
        self,
        sheet: Sheet,
        data: DataSettings,
        time_columns: dict[str, times.TimeColumn],
        rate_of: Callable[[str], float],
    ) -> None:
        self.sheet, self.data, self.time_columns, self.rate_of = sheet, data, time_columns, rate_of
        self.problems: list[tuple[int, str]] = []
        self.records, self.target = sheet.records(), column_name(data.target or "label")
        time_names = [column.name for column in time_columns.values()]
        numeric = time_names + [self.target] * data.reads_numbers
        cells = (row.get(name, "") for row in self.records.values() for name in numeric)
        self.mark = text.decimal_mark(cells, sheet.delimiter)
        onset = time_columns.get("onset", times.TimeColumn("onset", None)).name
        self.has_sessions, self.has_onsets = (
            any(row.get(column) for row in self.records.values()) for column in ("session", onset)
        )
        reserved = {"", "file", *_NAMES, *time_names}
        self.other_columns = [name for name in dict.fromkeys(sheet.columns) if name not in reserved]
        self.spellings: dict[tuple, str] = {}
        self.trial_counts: collections.Counter[tuple] = collections.Counter()

    def time(self, number: int, file: str, role: str) -> float | None:
        name, unit = self.time_columns.get(role, ("", None))
        if not name or not text.clean_or_empty(cell := self.records[number].get(name, "")):
            return None
        try:
            sfreq = self.rate_of(file) if unit == times.SAMPLES else 1
            value = times.to_seconds(cell, unit or "s", self.mark, sfreq)
        except InputError as error:
            self.problems.append((number, str(error).rstrip(".")))
            return None
        except ValueError as error:
            self.problems.append((number, f"{name} {cell!r} is {error}"))
            return None
        if value < 0 or (value == 0 and "duration" in role):
            self.problems.append((number, f"{name} is {cell}, which is no time in seconds"))
        return value

    def span(self, number: int, file: str, prefix: str) -> tuple[float | None, float | None]:
        """Returns the onset and the duration, which is end minus onset if only the end is given."""
        onset, duration, end = (
            self.time(number, file, prefix + role) for role in ("onset", "duration", "end")
        )
        if end is None or duration is not None:
            return onset, duration
        if end <= (onset or 0):
            self.problems.append(
                (number, f"{self.time_columns[prefix + 'end'].name} is not after the onset")
            )
        return onset, round(end - (onset or 0), 9)

    def name(self, number: int, column: str) -> str:
        """Returns the name as it was first spelt in this column, so that S01 and s1 are one.

        Otherwise one subject's trials could stand on both sides of a split.
        """
        name = text.plain(self.records[number].get(column, ""))
        return self.spellings.setdefault((column, natural_key(name)), name)

    def row(self, number: int, labelled: bool) -> Row | None:
        """Returns the row with this `number`, or None after adding its faults to `problems`."""
        problems_before, cells = len(self.problems), self.records[number]
        if self.sheet.overflows(number):
            self.problems.append((number, "has more cells than the header; is a comma not quoted?"))
            return None
        as_written = dict(zip(self.sheet.columns, self.sheet.rows[number], strict=False))
        file = as_written.get("file", "").strip().strip("\u200b\ufeff")
        subject, session, trial = (self.name(number, column) for column in _NAMES)
        self.problems += [
            (number, f"{k} is empty") for k, v in (("file", file), ("subject", subject)) if not v
        ]
        if not session and self.has_sessions:
            self.problems.append((number, "session is empty"))
        self.trial_counts[subject, session] += 1
        (onset, duration), (baseline_onset, baseline_s) = (
            self.span(number, file, prefix) for prefix in ("", "baseline_")
        )
        row = Row(
            number,
            file,
            subject,
            session or "1",
            trial or str(self.trial_counts[subject, session]),
            onset=onset or 0.0,
            duration=duration,
            baseline=(baseline_onset or 0.0, baseline_s) if baseline_s else None,
            stimulus=text.clean_or_empty(
                self.name(number, column_name(self.data.stimulus or "stimulus"))
            ),
            cells=tuple(
                (column, text.clean_or_empty(cells.get(column, "")))
                for column in self.other_columns
            ),
        )
        try:
            row = with_target(row, cells.get(self.target, "") * labelled, self.data, self.mark)
        except ValueError as error:
            self.problems.append((number, f"{self.target} {cells[self.target]!r} is {error}"))
        if len(self.problems) > problems_before:
            return None
        if baseline_onset is not None and baseline_s is None:
            problem = "has a baseline_onset but no baseline_duration"
        elif onset is None and duration and self.has_onsets:
            problem = "has a duration but no onset; write 0 for the file's start"
        else:
            return row
        self.problems.append((number, problem))
        return None


def missing_target(path: Path, data: DataSettings, columns: frozenset[str]) -> InputError:
    """Returns the error for a study whose `columns` lack `data.target`."""
    target = column_name(data.target or "label")
    others = sorted(columns - {"", "file", *_NAMES, *times.ROLES})
    lacking = (
        f"data.pattern has no {{{target}}}" if path.is_dir() else f"{path} has no column {target!r}"
    )
    return InputError(
        f"{lacking}. Add it, name another with data.target, or name a file"
        f" of ratings with data.ratings. {choices(target, others) if others else ''}"
    )


def _ignored_times(
    sheet: Sheet, path: Path, time_columns: dict[str, times.TimeColumn], target: str
) -> list[str]:
    """Returns a note on unused columns that look like times, and refuses likely misspellings.

    A misspelt onset or duration would otherwise silently make a trial of the whole file.
    """
    used = {"file", *_NAMES, target, *(column.name for column in time_columns.values())}
    others = [column for column in sheet.columns if column and column not in used]
    lacking = ["onset"] * ("onset" not in time_columns)
    lacking += ["duration"] * {"duration", "end"}.isdisjoint(time_columns)
    for role in lacking:
        similarity = functools.partial(difflib.SequenceMatcher, None, b=role)
        if near := [c for c in others if similarity(c).ratio() > 0.7 or c.startswith(role)]:
            raise InputError(
                f"{path} has a column {near[0]!r} but none named {role}. Rename it to {role} for"
                f" seconds, or to {role}_ms or {role}_samples."
            )
    ignored = [column for column in others if times.looks_like_a_time(column)]
    return [
        f"{path.name}: the column {listing(ignored)} looks like a time, but is not used. Trials are"
        " placed by onset, with duration or else end."
    ] * bool(ignored)


def read_rows(
    sheet: Sheet, path: Path, data: DataSettings, labelled: bool, rate_of: Callable[[str], float]
) -> Table:
    """Reads a table that has the columns file and subject. Labels are read only if `labelled`.

    `rate_of` gives the sampling rate of a file that the table names, for times in samples.
    """
    target = column_name(data.target or "label")
    time_columns = times.time_columns(sheet.columns, path)
    time_names = [column.name for column in time_columns.values()]
    sheet.check_shape(path, ("file", *_NAMES, *time_names, target * labelled))
    notes = _ignored_times(sheet, path, time_columns, target)
    if not sheet.rows:
        raise InputError(f"{path} is an empty table: it has 0 trials below its header.")
    reader = _RowReader(sheet, data, time_columns, rate_of)
    rows = [row for number in sheet.rows if (row := reader.row(number, labelled))]
    columns = {*sheet.columns, *time_columns} - {"onset"} | (
        {"onset"} if reader.has_onsets else set()
    )
    return Table(rows, reader.problems, sheet.notes + notes, frozenset(columns))
