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


def with_marks(
    file: RecordingFile, events: Iterable[Event], trial_names: Iterable[str]
) -> RecordingFile:
    """Adds the bad stretches and joins among `events` to the file.

    An event in `trial_names` is a trial and no mark, even if it is called "bad".
    """
    trials = {name.casefold() for name in trial_names}
    marks = [event for event in events if is_mark(event) and event.name.casefold() not in trials]
    marks = [mark for mark in marks if mark.onset < file.seconds]
    bad = [mark for mark in marks if mark.duration > 0 and not _JOIN.match(mark.name)]
    joins = [mark.onset for mark in marks if mark not in bad and mark.onset * file.sfreq > 1.5]
    note = (
        f"{PurePath(file.name).name}: stretches that are marked bad are left out: {len(bad)}, named"
        f" {listing(dict.fromkeys(mark.name for mark in bad), 3)}."
    )
    return dataclasses.replace(
        file,
        bad=(*file.bad, *bad),
        joins=(*file.joins, *joins),
        notes=file.notes + (note,) * bool(bad),
    )
