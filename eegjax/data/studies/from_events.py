"""Turns the events of recordings into the rows of a trial table."""

import bisect
import collections
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence

from eegjax.config import OWN_NAME, DataSettings
from eegjax.data.names import in_order, tidy
from eegjax.data.recordings import marks
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.studies.event_lists import count_events, unmapped_error
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import Row, with_target
from eegjax.support import InputError, listing

_STIMULUS_COLUMNS = ("stimulus", "stim_file")
# What becomes of the mapped events. Each but the first completes the sentence "3 ...".
MAPPED = "mapped"
TWICE = "repeat a trigger at the same moment"
CLASH = "come at the same moment as one with another label"
OUTSIDE = "give a trial outside the recording"
TOO_SOON = "end before data.event_offset_s has passed"
SHORTENED = "trial(s) are cut short by their recording's edge"
OVERLAID = "code(s) arrived while other trigger lines were on"


class _Placer:
    """Places the trials of one recording."""

    def __init__(self, file: RecordingFile, events: Sequence[Event], data: DataSettings) -> None:
        self.file, self.data = file, data
        self.events = sorted(events, key=lambda event: event.onset)
        self.slack = 1.5 / file.sfreq
        self.counts: collections.Counter[str] = collections.Counter()

    def _is_mark(self, event: Event) -> bool:
        return marks.is_mark(event) and not self.file.epoched

    def _together(self, first: Event, second: Event) -> bool:
        return abs(first.onset - second.onset) < self.slack

    def _fault(self, event: Event, problem: str) -> InputError:
        return InputError(
            f"{self.file.name}: the event {event.name!r} at {event.onset:g} s {problem}"
        )

    def _unmapped(self, target: str) -> list[tuple[Event, str]]:
        """Starts without `data.events`: all epochs, or each kind of event with a target value."""
        events = [event for event in self.events if not self._is_mark(event)]
        names_with_value = {event.name for event in events if event.cells.get(target)}
        return [
            (event, OWN_NAME)
            for event in events
            if self.file.epoched
            or event.name in names_with_value
            or (event.name == "n/a" and names_with_value and event.duration >= self.data.window_s)
        ]

    def starts(self, target: str) -> list[tuple[Event, str]]:
        """The events that start a trial, each with the label that `data.events` gives it."""
        if not self.data.events:
            starts = self._unmapped(target)
            self.counts[MAPPED] += len(starts)
            return starts
        starts = []
        for event in self.events:
            pair = event.first_match(self.data.events)
            if not pair or (self._is_mark(event) and pair[0].casefold() != event.name.casefold()):
                continue
            self.counts[MAPPED] += 1
            self.counts[OVERLAID] += event.overlaid not in ("", pair[0])
            # A trigger is often stored twice, as an annotation and in a channel.
            if not (starts and self._together(event, starts[-1][0]) and starts[-1][1] == pair[1]):
                starts.append((event, pair[1]))
                continue
            self.counts[TWICE] += 1
            if event.duration > starts[-1][0].duration:
                starts[-1] = event, pair[1]
        return starts

    def _end(self, event: Event, start: float, next_s: float) -> float:
        data, ends = self.data, []
        if data.event_end:
            later = self.between(event.onset + self.slack, next_s + self.slack)
            ends += [marker.onset for marker in later if marker.matches(data.event_end)][:1]
        ends += [start + data.event_duration_s] if data.event_duration_s else []
        if not ends and data.event_end:
            raise self._fault(
                event,
                f"has no {data.event_end!r} after it, before the next trial. Check data.event_end,"
                " or set data.event_duration_s as the longest that a trial lasts.",
            )
        if not ends and event.duration < min(data.window_s, 0.5) and not self.file.epoched:
            raise self._fault(
                event,
                "has no duration of its own. Set data.event_duration_s, or name the event that"
                " ends a trial with data.event_end.",
            )
        return min(ends, default=event.onset + event.duration)

    def trials(self, target: str) -> Iterator[tuple[Event, str, float, float]]:
        """Yields each trial's event, label, onset and duration. Counts starts that give none."""
        starts = self.starts(target)
        events = [None, *(event for event, _ in starts), None]
        for before, (event, label), after in zip(events, starts, events[2:], strict=False):
            if any(neighbour and self._together(event, neighbour) for neighbour in (before, after)):
                self.counts[CLASH] += 1
                continue
            planned_start = event.onset + self.data.event_offset_s
            planned_end = self._end(event, planned_start, after.onset if after else math.inf)
            start, end = max(planned_start, 0.0), min(planned_end, self.file.seconds)
            if end <= start:
                self.counts[TOO_SOON if planned_end <= planned_start else OUTSIDE] += 1
                continue
            self.counts[SHORTENED] += (planned_end - planned_start) - (end - start) > self.slack
            yield event, label, round(start, 9), round(end - start, 9)

    def between(self, after: float, until: float) -> list[Event]:
        first, last = (
            bisect.bisect_right(self.events, time_s, key=lambda event: event.onset)
            for time_s in (after, until)
        )
        return self.events[first:last]

    def cues(self, event: Event, since: float) -> tuple[str, ...]:
        """The names of `event` and of the events between `since` and it, the latest first."""
        before = [earlier.name for earlier in self.between(since, event.onset + self.slack)]
        return tuple(dict.fromkeys([event.name, *reversed(before)]))


def _labelled(row: Row, event: Event, label: str, data: DataSettings) -> Row:
    """Labels the row from `data.events`, the event's value, the file's, or the event's name."""
    target = column_name(data.target or "label")
    if (data.target or label == OWN_NAME) and target in event.cells:
        label = event.cells[target]
    elif label == OWN_NAME and (row.labels or row.rating is not None):
        return row
    elif label == OWN_NAME:
        label = event.name.replace("|", " ")
    try:
        return with_target(row, label, data, ".")
    except ValueError as error:
        needs = "data.target_kind=rating takes" if data.rated else "data.threshold cuts"
        raise InputError(
            f"{row.file}: {needs} ratings, but the event at {event.onset:g} s gives {label!r},"
            f" which is {error}. Name the ratings with data.target and data.ratings."
        ) from None


def _outcome_notes(placers: Mapping[str, _Placer], trials: int) -> list[str]:
    """Notes on how many mapped events became trials, and why the others did not."""

    def describe(reason: str) -> str:
        count = sum(placer.counts[reason] for placer in placers.values())
        files = (file for file, placer in placers.items() if placer.counts[reason])
        return f"{count} {reason} (in {listing(files, 3)})" * bool(count)

    mapped = sum(placer.counts[MAPPED] for placer in placers.values())
    lost = "; ".join(filter(None, map(describe, (TWICE, CLASH, OUTSIDE, TOO_SOON))))
    notes = [f"{trials} of {mapped} mapped events became trials: {lost}."] * (trials < mapped)
    return notes + [f"{clause}." for clause in map(describe, (SHORTENED, OVERLAID)) if clause]


def _row_for(file_row: Row, event: Event, data: DataSettings) -> Row:
    """The file's row with the event's subject, session, baseline, stimulus and cells."""
    stimulus = [column_name(data.stimulus)] if data.stimulus else _STIMULUS_COLUMNS
    mapped = event.first_match(data.events)
    cells = {"event": event.name} | (
        {"label": mapped[1]} if mapped and mapped[1] != OWN_NAME else {}
    )
    stimulus_cells = (cells if data.stimulus else {}) | dict(event.cells)
    return file_row._replace(
        subject=event.owner[0] or file_row.subject,
        session=event.owner[1] or file_row.session,
        baseline=(event.onset - event.baseline_s, event.baseline_s)
        if event.baseline_s
        else file_row.baseline,
        stimulus=next(
            (stimulus_cells[column] for column in stimulus if column in stimulus_cells),
            file_row.stimulus,
        ),
        cells=tuple((cells | dict(file_row.cells)).items()),
    )


def _as_epochs(file: RecordingFile) -> RecordingFile:
    """Marks a bare array without events as one epoch, which its shape cannot show."""
    if file.epoched or not file.bare or file.events():
        return file
    return dataclasses.replace(file, epoched=True, events=[Event(0.0, file.seconds, "n/a")].copy)


def trial_rows(
    file_rows: Sequence[Row],
    opened: Mapping[str, RecordingFile],
    data: DataSettings,
    labelled: bool,
) -> tuple[list[Row], list[str]]:
    """Expands rows that stand for whole files into a row per trial. Also returns notes."""
    files = {row.file: opened[row.file] for row in file_rows}
    if any(file.epoched for file in files.values()):
        files = {name: _as_epochs(file) for name, file in files.items()}
    placers = {name: _Placer(file, file.events(), data) for name, file in files.items()}
    rows: list[Row] = []
    counts: collections.Counter[tuple] = collections.Counter()
    for file_row in file_rows:
        placer, last_end = placers[file_row.file], -math.inf
        for event, label, onset, duration in placer.trials(column_name(data.target or "label")):
            row = _row_for(file_row, event, data)
            counts[row.subject, row.session] += 1
            row = row._replace(
                number=len(rows) + 2,  # as in the table that `inspect --out` writes
                trial=str(counts[row.subject, row.session]),
                onset=onset,
                duration=duration,
                cues=tuple(map(tidy, placer.cues(event, last_end))),
            )
            rows.append(_labelled(row, event, label, data) if labelled else row)
            last_end = onset + duration - placer.slack
    by_file = [placer.events for placer in placers.values()]
    notes = _outcome_notes(placers, len(rows))
    if not rows and notes:
        raise InputError(f"{notes[0]} Check data.events, data.event_offset_s and data.event_end.")
    if not rows and not count_events([event for events in by_file for event in events]):
        raise InputError(f"{data.path} has no events. Give the trials' onsets in a trial table.")
    if not rows:
        raise unmapped_error(by_file, data)
    unmatched = [
        name
        for name in data.event_names
        if not any(e.matches(name) for events in by_file for e in events)
    ]
    without_trials = in_order(set(placers) - {row.file for row in rows})
    notes += [f"No event matches {listing(unmatched)} of data.events."] * bool(unmatched)
    return rows, notes + [f"No trial starts in {listing(without_trials, 5)}."] * bool(
        without_trials
    )
