"""The columns of a table that hold times, under any of their names, units and spellings."""

import re
from pathlib import Path
from typing import NamedTuple

from eegjax.data.tables import text
from eegjax.support import InputError

SAMPLES = "samples"
_SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0}
_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(econds)?",
    "min": "mins?|minutes",
    SAMPLES: "samples?|smp",
}
_WORDS = {"onset": "onset|start|begin", "duration": "duration|dur|length", "end": "end|offset|stop"}
_ROLES = {
    **{
        role: rf"(t|trial|stim|stimulus|time)?_?({words})(_?time)?"
        for role, words in _WORDS.items()
    },
    **{f"baseline_{role}": rf"baseline_?({words})(_?time)?" for role, words in _WORDS.items()},
}
ROLES = tuple(_ROLES)
_CLOCK_UNIT = r"(_?[(\[](h+:)?m+:ss[)\]])?"
_CLOCK = re.compile(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(\d{1,5}):([0-5]\d(?:[.,]\d+)?)")
_LIKE_A_TIME = re.compile(
    r"onset|start|begin|(^|_)(end|from|to|t)($|_)|stop|offset|dur|time|latency"
)


class TimeColumn(NamedTuple):
    name: str
    unit: str | None  # None if the header states none


def time_columns(columns: list[str], path: Path) -> dict[str, TimeColumn]:
    """Maps each of `ROLES` to its column, if any. An exact name is preferred to a synonym."""
    by_role: dict[str, TimeColumn] = {}
    for role, pattern in _ROLES.items():
        if role.endswith("end") and role.replace("end", "duration") in by_role:
            continue  # beside a duration, a column called offset or end may hold anything
        matching = [
            TimeColumn(name, unit)
            for name in dict.fromkeys(columns)
            for unit, suffix in [
                (None, _CLOCK_UNIT),
                *((u, rf"_?(in_)?[(\[/]?({s})[)\]]?") for u, s in _UNITS.items()),
            ]
            if re.fullmatch(pattern + suffix, name)
        ]
        matching = [column for column in matching if column.name == role] or matching
        if len(matching) > 1:
            raise InputError(
                f"{path} has both {matching[0].name} and {matching[1].name}. Name the one to use"
                f" {role}."
            )
        if matching:
            by_role[role] = matching[0]
    return by_role


def timestamp_column(columns: list[str], path: Path) -> TimeColumn:
    """The column that says when each row of a log was written."""
    for stem in ("time", "t", "time_?stamp", "onset", ""):
        for unit in _SECONDS:
            suffix = rf"_?(in_)?[(\[/]?({_UNITS[unit]})[)\]]?"
            pattern = stem + (f"({suffix}|{_CLOCK_UNIT})" if stem and unit == "s" else suffix)
            if name := next((column for column in columns if re.fullmatch(pattern, column)), None):
                return TimeColumn(name, unit)
    raise InputError(f"{path} has no column time (in seconds) or time_ms, for data.continuous.")


def looks_like_a_time(column: str) -> bool:
    return _LIKE_A_TIME.search(column) is not None


def to_seconds(cell: str, unit: str, mark: str | None, sfreq: float) -> float:
    """Reads a number in `unit`, or m:ss, or h:mm:ss. Raises as `text.to_number` does."""
    if clock := _CLOCK.fullmatch(cell.lstrip("'")):
        hours, minutes, seconds = clock.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    number = text.to_number(cell, mark)
    if unit == SAMPLES:
        return number / sfreq
    return number if unit == "s" else round(number * _SECONDS[unit], 9)
