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
from eegjax.data.studies.event_lists import counted, unmapped_error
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

    def _together(self, one: Event, other: Event) -> bool:
        return abs(one.onset - other.onset) < self.slack

    def _fault(self, event: Event, problem: str) -> InputError:
        return InputError(
            f"{self.file.name}: the event {event.name!r} at {event.onset:g} s {problem}"
        )

    def _unmapped(self, target: str) -> list[tuple[Event, str]]:
        """Without data.events: every epoch, or every kind of event that has a value to learn."""
        events = [own for own in self.events if not self._is_mark(own)]
        valued = {own.name for own in events if own.cells.get(target)}
        return [
            (own, OWN_NAME)
            for own in events
            if self.file.epoched
            or own.name in valued
            or (own.name == "n/a" and valued and own.duration >= self.data.window_s)
        ]

    def starts(self, target: str) -> list[tuple[Event, str]]:
        """The events that start a trial, each with the label that `data.events` gives it."""
        if not self.data.events:
            found = self._unmapped(target)
            self.counts[MAPPED] += len(found)
            return found
        found = []
        for event in self.events:
            pair = event.first_of(self.data.events)
            if not pair or (self._is_mark(event) and pair[0].casefold() != event.name.casefold()):
                continue
            self.counts[MAPPED] += 1
            self.counts[OVERLAID] += event.overlaid not in ("", pair[0])
            # A trigger is often stored twice, as an annotation and in a channel.
            if not (found and self._together(event, found[-1][0]) and found[-1][1] == pair[1]):
                found.append((event, pair[1]))
                continue
            self.counts[TWICE] += 1
            if event.duration > found[-1][0].duration:
                found[-1] = event, pair[1]
        return found

    def _end(self, event: Event, start: float, next_s: float) -> float:
        data, ends = self.data, []
        if data.event_end:
            later = self.between(event.onset + self.slack, next_s + self.slack)
            ends += [own.onset for own in later if own.answers_to(data.event_end)][:1]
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
        """Each trial's event, label, onset and duration. Every other start is counted."""
        starts = self.starts(target)
        events = [None, *(own for own, _ in starts), None]
        for before, (event, label), after in zip(events, starts, events[2:], strict=False):
            if any(other and self._together(event, other) for other in (before, after)):
                self.counts[CLASH] += 1
                continue
            wanted = event.onset + self.data.event_offset_s
            wanted_end = self._end(event, wanted, after.onset if after else math.inf)
            start, end = max(wanted, 0.0), min(wanted_end, self.file.seconds)
            if end <= start:
                self.counts[TOO_SOON if wanted_end <= wanted else OUTSIDE] += 1
                continue
            self.counts[SHORTENED] += (wanted_end - wanted) - (end - start) > self.slack
            yield event, label, round(start, 9), round(end - start, 9)

    def between(self, after: float, until: float) -> list[Event]:
        first, last = (
            bisect.bisect_right(self.events, own, key=lambda event: event.onset)
            for own in (after, until)
        )
        return self.events[first:last]

    def cues(self, event: Event, since: float) -> tuple[str, ...]:
        """Its name, and those of the events from `since` up to it, the latest first."""
        before = [own.name for own in self.between(since, event.onset + self.slack)]
        return tuple(dict.fromkeys([event.name, *reversed(before)]))


def _labelled(row: Row, event: Event, label: str, data: DataSettings) -> Row:
    """The label in `data.events`, or else the event's value, the file's, or the event's name."""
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


def _account(placers: Mapping[str, _Placer], trials: int) -> list[str]:
    """Sets the mapped events against the trials, with the reason for each that gave none."""

    def said(reason: str) -> str:
        count = sum(own.counts[reason] for own in placers.values())
        files = (file for file, own in placers.items() if own.counts[reason])
        return f"{count} {reason} (in {listing(files, 3)})" * bool(count)

    mapped = sum(own.counts[MAPPED] for own in placers.values())
    lost = "; ".join(filter(None, map(said, (TWICE, CLASH, OUTSIDE, TOO_SOON))))
    notes = [f"{trials} of {mapped} mapped events became trials: {lost}."] * (trials < mapped)
    return notes + [f"{own}." for own in map(said, (SHORTENED, OVERLAID)) if own]


def _row_for(whole: Row, event: Event, data: DataSettings) -> Row:
    """What an event adds to its file's row."""
    stimulus = [column_name(data.stimulus)] if data.stimulus else _STIMULUS_COLUMNS
    mapped = event.first_of(data.events)
    cells = {"event": event.name} | (
        {"label": mapped[1]} if mapped and mapped[1] != OWN_NAME else {}
    )
    named = (cells if data.stimulus else {}) | dict(event.cells)
    return whole._replace(
        subject=event.owner[0] or whole.subject,
        session=event.owner[1] or whole.session,
        baseline=(event.onset - event.baseline_s, event.baseline_s)
        if event.baseline_s
        else whole.baseline,
        stimulus=next((named[own] for own in stimulus if own in named), whole.stimulus),
        cells=tuple((cells | dict(whole.cells)).items()),
    )


def _as_epochs(file: RecordingFile) -> RecordingFile:
    """An array with one epoch has no axis to show that it is one."""
    if file.epoched or not file.bare or file.events():
        return file
    return dataclasses.replace(file, epoched=True, events=[Event(0.0, file.seconds, "n/a")].copy)


def trial_rows(
    listed: Sequence[Row], opened: Mapping[str, RecordingFile], data: DataSettings, labelled: bool
) -> tuple[list[Row], list[str]]:
    """Expands rows that stand for whole files into a row per trial. Also returns notes."""
    files = {own.file: opened[own.file] for own in listed}
    if any(file.epoched for file in files.values()):
        files = {name: _as_epochs(file) for name, file in files.items()}
    placers = {name: _Placer(file, file.events(), data) for name, file in files.items()}
    rows: list[Row] = []
    counts: collections.Counter[tuple] = collections.Counter()
    for whole in listed:
        placer, last_end = placers[whole.file], -math.inf
        for event, label, onset, duration in placer.trials(column_name(data.target or "label")):
            row = _row_for(whole, event, data)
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
    by_file, notes = [placer.events for placer in placers.values()], _account(placers, len(rows))
    if not rows and notes:
        raise InputError(f"{notes[0]} Check data.events, data.event_offset_s and data.event_end.")
    if not rows and not counted([event for own in by_file for event in own]):
        raise InputError(f"{data.path} has no events. Give the trials' onsets in a trial table.")
    if not rows:
        raise unmapped_error(by_file, data)
    unseen = [
        name
        for name in data.event_names
        if not any(e.answers_to(name) for own in by_file for e in own)
    ]
    idle = in_order(set(placers) - {row.file for row in rows})
    notes += [f"No event matches {listing(unseen)} of data.events."] * bool(unseen)
    return rows, notes + [f"No trial starts in {listing(idle, 5)}."] * bool(idle)
