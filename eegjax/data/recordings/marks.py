"""Events that are no trials: stretches that the lab marked bad, and joins in the signal."""

import dataclasses
import re
from collections.abc import Iterable
from pathlib import PurePath

from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.support import listing

_BAD = re.compile(r"bad|(art[ie]facts?|reject(ed)?)(?![a-z])", re.IGNORECASE)
# EEGLAB's boundary has the duration of what was cut out, which is not in the file.
_JOIN = re.compile(r"((bad|edge)[ _])?boundary$|edge(_|$)|new segment|dc correction", re.IGNORECASE)


def is_mark(event: Event) -> bool:
    return bool(_JOIN.match(event.name) or _BAD.match(event.name))


def marked(file: RecordingFile, events: Iterable[Event], wanted: Iterable[str]) -> RecordingFile:
    """Adds the marks among `events`. A name among the `wanted` ones, such as "bad", is a trial."""
    trials = {name.casefold() for name in wanted}
    marks = [own for own in events if is_mark(own) and own.name.casefold() not in trials]
    marks = [own for own in marks if own.onset < file.seconds]
    bad = [own for own in marks if own.duration > 0 and not _JOIN.match(own.name)]
    joins = [own.onset for own in marks if own not in bad and own.onset * file.sfreq > 1.5]
    note = (
        f"{PurePath(file.name).name}: stretches that are marked bad are left out: {len(bad)}, named"
        f" {listing(dict.fromkeys(own.name for own in bad), 3)}."
    )
    return dataclasses.replace(
        file,
        bad=(*file.bad, *bad),
        joins=(*file.joins, *joins),
        notes=file.notes + (note,) * bool(bad),
    )
