"""Ratings that were sent as trigger codes, between the start of a trial and that of the next."""

import bisect
import collections
import itertools
import math
import re
from collections.abc import Mapping, Sequence

from eegjax.config import OWN_NAME, DataSettings
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import Row, with_target
from eegjax.support import InputError, choices


def _value(event: Event, data: DataSettings) -> str | None:
    """The rating that an event sends. A range of codes counts up from its value, or from 1."""
    if not (pair := event.first_match(data.rating_codes)):
        return None
    codes, value = pair
    if not (span := re.fullmatch(r"(\d{1,9})\.\.(\d{1,9})", codes.replace(" ", ""))):
        return codes if value == OWN_NAME else value
    if not re.fullmatch(r"-?\d{1,9}", value := "1" if value == OWN_NAME else value):
        raise InputError(f"data.rating_codes gives {codes} the value {value!r}. Give a number.")
    sent = (
        int(digits) for name in (event.name, *event.aliases) for digits in re.findall(r"\d+", name)
    )
    code = next(number for number in sent if int(span[1]) <= number <= int(span[2]))
    return str(code - int(span[1]) + int(value))


def _target_question(data: DataSettings) -> str | None:
    names = list(dict.fromkeys(_scale(pair) for pair in data.rating_questions))
    if not names or (len(names) == 1 and not data.target):
        return next(iter(names), None)
    if (target := column_name(data.target or "")) not in names:
        raise InputError(
            f"Name a question of data.rating_questions with data.target. {choices(target, names)}"
        )
    return target


def _scale(pair: tuple[str, str]) -> str:
    return column_name(pair[0] if pair[1] == OWN_NAME else pair[1])


def _answers(events: Sequence[Event], question: str | None, data: DataSettings) -> set[str]:
    """The answers to `question`. Each belongs to the last question at or before its onset."""
    asked, answers = None, set()
    for _, simultaneous in itertools.groupby(events, lambda event: event.onset):
        group = list(simultaneous)
        questions = [pair for event in group if (pair := event.first_match(data.rating_questions))]
        asked = _scale(questions[-1]) if questions else asked
        if asked == question:
            answers |= {value for event in group if (value := _value(event, data)) is not None}
    return answers


def with_ratings(
    rows: Sequence[Row], opened: Mapping[str, RecordingFile], data: DataSettings
) -> tuple[list[Row], list[str]]:
    """The rows with their ratings, and notes. A trial with none or several stays unlabelled."""
    question, by_file = _target_question(data), collections.defaultdict(list)
    for row in rows:
        by_file[row.file].append(row)
    answers: dict[Row, set[str]] = {}
    for file, file_rows in by_file.items():
        events = sorted(opened[file].events(), key=lambda event: event.onset)
        file_rows.sort(key=lambda row: row.onset)
        starts = [row.onset - data.event_offset_s - 1e-6 for row in file_rows] + [math.inf]
        edges = [
            bisect.bisect_left(events, start, key=lambda event: event.onset) for start in starts
        ]
        for row, (first, last) in zip(file_rows, itertools.pairwise(edges), strict=True):
            answers[row] = _answers(events[first:last], question, data)
    counts = collections.Counter(min(len(values), 2) for values in answers.values())
    note = (
        f"Of {len(rows)} trials, {counts[1]} have a rating in their trigger codes, {counts[0]} have"
        f" none, and {counts[2]} have several that differ and stay unlabelled."
    )
    note += " If these answer different questions, list them all in data.rating_questions." * bool(
        counts[2]
    )
    if not counts[1]:
        raise InputError(
            f"{note} `eegjax inspect` on one recording lists its codes for data.rating_codes."
        )
    try:
        cells = ["".join(answers[row]) * (len(answers[row]) == 1) for row in rows]
        rated_rows = [
            with_target(row, cell, data, ".") for row, cell in zip(rows, cells, strict=True)
        ]
    except ValueError as error:
        raise InputError(f"A rating is {error}. Give numbers in data.rating_codes.") from None
    return rated_rows, [note] * (counts[1] < len(rows))
