"""Lists a study's events for the user, with a command to start from."""

import collections
import itertools
import math
import shlex
from collections.abc import Mapping, Sequence

from eegjax.config import DataSettings
from eegjax.data.names import natural_key
from eegjax.data.recordings import marks
from eegjax.data.recordings.events import Event
from eegjax.support import InputError, listing

_MOST_LISTED, _MOST_SUGGESTED = 60, 8


def _suggested(
    by_file: Sequence[Sequence[Event]], counts: Mapping[str, int], window_s: float
) -> tuple[list[str], float]:
    """Frequent events whose trials would not overlap, and the shortest gap between two, in s."""
    chosen: list[str] = []
    shortest_gap = math.inf
    for name in sorted(counts, key=lambda name: -counts[name])[:_MOST_LISTED]:
        onsets = [
            sorted({e.onset for e in events if e.name == name or e.name in chosen})
            for events in by_file
        ]
        gap = min(
            (b - a for times in onsets for a, b in itertools.pairwise(times)), default=math.inf
        )
        coincides = (
            sum(map(len, onsets)) < sum(counts[candidate] for candidate in (*chosen, name))
            and chosen
        )
        if gap >= window_s and not coincides and len(chosen) < _MOST_SUGGESTED:
            chosen, shortest_gap = [*chosen, name], gap
    return sorted(chosen or list(counts)[:2], key=natural_key), shortest_gap


def unmapped_error(by_file: Sequence[Sequence[Event]], data: DataSettings) -> InputError:
    """Lists the events with their counts, and gives a command to start from."""
    counts = count_events([event for events in by_file for event in events])
    names, shortest_gap = _suggested(by_file, counts, data.window_s)
    pairs = ",".join(
        f"({name!r},{name!r})".replace("'", '"')
        if "'" not in name and '"' not in name
        else repr((name, name))
        for name in names
    )
    flags = [f"--data.events=({pairs},)"]
    if any(
        event.duration < data.window_s
        for events in by_file
        for event in events
        if event.name in names
    ):
        flags.append(
            f"--data.event_duration_s={max(math.floor(min(shortest_gap, 60)), data.window_s):g}"
        )
    flags += [f"--data.pattern={data.pattern}"] * bool(data.pattern)
    flags += [f"--data.sfreq={data.sfreq:g}"] if data.sfreq else []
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


def count_events(events: Sequence[Event]) -> dict[str, int]:
    """How often each event occurs, in natural order, without marks of bad stretches and joins."""
    counts = collections.Counter(event.name for event in events if not marks.is_mark(event))
    return {name: counts[name] for name in sorted(counts, key=natural_key)}
