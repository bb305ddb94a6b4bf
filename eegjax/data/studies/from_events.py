"""Turns the events of recordings into the rows of a trial table."""

import collections
import itertools
import math
import shlex
from collections.abc import Mapping, Sequence

from eegjax.config import OWN_NAME, DataSettings
from eegjax.data.names import natural_key, tidy
from eegjax.data.recordings import Event, RecordingFile, marks
from eegjax.data.tables import Row, column_name, with_target
from eegjax.support import InputError, listing

_STIMULUS_COLUMNS = ("stimulus", "stim_file")
_MOST_LISTED, _MOST_SUGGESTED = 60, 8


class _Placer:
    """Places the trials of one recording."""

    def __init__(self, file: RecordingFile, events: Sequence[Event], data: DataSettings) -> None:
        self.file, self.data = file, data
        self.events = sorted(events, key=lambda event: event.onset)
        self.slack = 1.5 / file.sfreq
        self.shortened = 0

    def _fault(self, event: Event, problem: str) -> InputError:
        return InputError(
            f"{self.file.name}: the event {event.name!r} at {event.onset:g} s {problem}"
        )

    def _unmapped(self, target: str) -> list[tuple[Event, str]]:
        """Without data.events: every epoch, or every kind of event that has a value to learn."""
        events = [own for own in self.events if not marks.is_mark(own)]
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
            return self._unmapped(target)
        found: list[tuple[Event, str]] = []
        for event in self.events:
            pair = next((own for own in self.data.events if event.answers_to(own[0])), None)
            if not pair or (marks.is_mark(event) and pair[0].casefold() != event.name.casefold()):
                continue
            # A trigger is often stored twice, as an annotation and in a channel.
            twin = (
                found and event.onset - found[-1][0].onset < self.slack and found[-1][1] == pair[1]
            )
            if not twin:
                found.append((event, pair[1]))
            elif event.duration > found[-1][0].duration:
                found[-1] = event, pair[1]
        return found

    def _end(self, event: Event, start: float, next_s: float) -> float:
        data, ends = self.data, []
        if data.event_end:
            later = (
                own
                for own in self.events
                if event.onset + self.slack < own.onset <= next_s + self.slack
            )
            ends += [own.onset for own in later if own.answers_to(data.event_end)][:1]
        ends += [start + data.event_duration_s] if data.event_duration_s else []
        if not ends and data.event_end:
            raise self._fault(
                event,
                f"has no {data.event_end!r} after it, before the next trial. Check data.event_end,"
                " or set data.event_duration_s as the longest that a trial lasts.",
            )
        if not ends and event.duration < min(data.window_s, 0.5):
            raise self._fault(
                event,
                "has no duration of its own. Set data.event_duration_s, or name the event that"
                " ends a trial with data.event_end.",
            )
        return min(ends, default=event.onset + event.duration)

    def spans(self, starts: Sequence[Event]) -> list[tuple[float, float]]:
        """The onset and duration of each trial. One that the recording cuts off is shortened."""
        found: list[tuple[float, float]] = []
        for event, following in itertools.pairwise([*starts, None]):
            assert event is not None
            wanted = event.onset + self.data.event_offset_s
            wanted_end = self._end(event, wanted, following.onset if following else math.inf)
            start, end = max(wanted, 0.0), min(wanted_end, self.file.seconds)
            if wanted_end <= wanted:
                raise self._fault(event, "ends before data.event_offset_s has passed.")
            if end <= start:
                raise self._fault(
                    event,
                    f"gives a trial outside the recording's {self.file.seconds:g} s. Is the file"
                    " whole?",
                )
            if found and start < sum(found[-1]) - self.slack / 3:
                raise self._fault(
                    event,
                    f"comes {start - found[-1][0]:g} s after the one before, so their trials"
                    " overlap."
                    " Lower data.event_duration_s, or map fewer data.events.",
                )
            self.shortened += (wanted_end - wanted) - (end - start) > self.slack
            found.append((round(start, 9), round(end - start, 9)))
        return found

    def cues(self, event: Event, since: float) -> tuple[str, ...]:
        """Its name, and those of the events from `since` up to it, the latest first."""
        before = [own.name for own in self.events if since < own.onset < event.onset + self.slack]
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
    except ValueError:
        raise InputError(
            f"{row.file}: data.threshold cuts ratings, but the event at {event.onset:g} s gives"
            f" {label!r}. Name the ratings with data.target and data.ratings."
        ) from None


def _suggested(
    by_file: Sequence[Sequence[Event]], counts: Mapping[str, int], window_s: float
) -> tuple[list[str], float]:
    """Some common events whose trials would not overlap, and the least time between two."""
    chosen: list[str] = []
    least = math.inf
    for name in sorted(counts, key=lambda own: -counts[own])[:_MOST_LISTED]:
        onsets = [
            sorted({e.onset for e in own if e.name == name or e.name in chosen}) for own in by_file
        ]
        apart = min((b - a for own in onsets for a, b in itertools.pairwise(own)), default=math.inf)
        together = sum(map(len, onsets)) < sum(counts[own] for own in (*chosen, name)) and chosen
        if apart >= window_s and not together and len(chosen) < _MOST_SUGGESTED:
            chosen, least = [*chosen, name], apart
    return sorted(chosen or list(counts)[:2], key=natural_key), least


def unmapped_error(by_file: Sequence[Sequence[Event]], data: DataSettings) -> InputError:
    """Lists the events with their counts, and gives a command to start from."""
    counts = counted([event for own in by_file for event in own])
    names, apart = _suggested(by_file, counts, data.window_s)
    pairs = ",".join(
        f"({name!r},{name!r})".replace("'", '"')
        if "'" not in name and '"' not in name
        else repr((name, name))
        for name in names
    )
    flags = [f"--data.events=({pairs},)"]
    if any(
        event.duration < data.window_s for own in by_file for event in own if event.name in names
    ):
        flags.append(f"--data.event_duration_s={max(math.floor(min(apart, 60)), data.window_s):g}")
    flags += [f"--data.event_unit={data.event_unit}"] * (data.event_unit != "s")
    fault = (
        f"has none of the events {listing(data.event_names)}"
        if data.events
        else "has events, but data.events does not say which start a trial"
    )
    lines = [f"  {name}: {count}" for name, count in list(counts.items())[:_MOST_LISTED]]
    lines += [f"  and {len(counts) - _MOST_LISTED} more"] * (len(counts) > _MOST_LISTED)
    command = shlex.join(["eegjax", "inspect", str(data.path), *flags])
    advice = "Keep the events that start a trial, put your labels second, and set the duration:"
    return InputError(
        "\n".join(
            [f"{data.path} {fault}. Its events and their counts:", *lines, advice, f"  {command}"]
        )
    )


def counted(events: Sequence[Event]) -> dict[str, int]:
    """How often each event occurs, in natural order, without marks of bad stretches and joins."""
    counts = collections.Counter(event.name for event in events if not marks.is_mark(event))
    return {name: counts[name] for name in sorted(counts, key=natural_key)}


def trial_rows(
    listed: Sequence[Row], opened: Mapping[str, RecordingFile], data: DataSettings, labelled: bool
) -> tuple[list[Row], list[str]]:
    """Expands rows that stand for whole files into a row per trial. Also returns notes."""
    placers = {
        own.file: _Placer(opened[own.file], opened[own.file].events(), data) for own in listed
    }
    target = column_name(data.target or "label")
    stimulus = [column_name(data.stimulus)] if data.stimulus else _STIMULUS_COLUMNS
    rows: list[Row] = []
    counts: collections.Counter[tuple] = collections.Counter()
    for whole in listed:
        placer = placers[whole.file]
        starts, last_end = placer.starts(target), -math.inf
        for (event, label), (onset, duration) in zip(
            starts, placer.spans([own for own, _ in starts]), strict=True
        ):
            counts[whole.subject, whole.session] += 1
            row = whole._replace(
                number=len(rows) + 2,  # as in the table that `inspect --out` writes
                trial=str(counts[whole.subject, whole.session]),
                onset=onset,
                duration=duration,
                baseline=(event.onset - event.baseline_s, event.baseline_s)
                if event.baseline_s
                else whole.baseline,
                stimulus=next(
                    (event.cells[own] for own in stimulus if own in event.cells), whole.stimulus
                ),
                cues=tuple(map(tidy, placer.cues(event, last_end))),
            )
            rows.append(_labelled(row, event, label, data) if labelled else row)
            last_end = onset + duration - placer.slack
    by_file = [placer.events for placer in placers.values()]
    if not rows and not counted([event for own in by_file for event in own]):
        raise InputError(f"{data.path} has no events. Give the trials' onsets in a trial table.")
    if not rows:
        raise unmapped_error(by_file, data)
    unseen = [
        name
        for name in data.event_names
        if not any(e.answers_to(name) for own in by_file for e in own)
    ]
    idle, shortened = (
        set(placers) - {row.file for row in rows},
        sum(own.shortened for own in placers.values()),
    )
    notes = [f"No event matches {listing(unseen)} of data.events."] * bool(unseen)
    notes += [f"No trial starts in {listing(sorted(idle), 5)}."] * bool(idle)
    return rows, notes + [f"{shortened} trial(s) are cut short by their recording's edge."] * bool(
        shortened
    )
