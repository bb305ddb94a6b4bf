"""Events from the columns that run beside a signal: markers, classes, trials and people."""

import re
from collections.abc import Sequence

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.recordings.events import Event, runs
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import renamed

MARKER, CLASS = "marker", "class"
_ALSO = {
    "subject": r"groups?|(subject|subj?|participant)s?(_?(ids|idx))?",
    "epoch": r"epoch(_?id)?",
}
_FEWEST_SAMPLES = 8  # of a trial; a column that changes faster is a counter


def role(name: str, data: DataSettings) -> str | None:
    """Marker, class, subject, session, trial, epoch or stimulus. `data.rename` can say which."""
    name = column_name(renamed(name, data))
    if channels.is_class(name) or name == column_name(data.target or "label"):
        return CLASS
    if channels.is_marker(name):
        return MARKER
    return next((own for own in _ALSO if re.fullmatch(_ALSO[own], name)), None) or role_of(name)


def events_of(
    columns: Sequence[tuple[str, np.ndarray]], samples: np.ndarray, sfreq: float, data: DataSettings
) -> tuple[list[Event], list[float]]:
    """An event for each run of equal, filled cells, and the seconds at which recordings meet.

    Row i is at `samples[i]`. Zero is no marker, but is a class. A class's run also ends where the
    subject, the session, the trial or the stimulus changes.
    """
    roles = [role(name, data) or "" for name, _ in columns]
    parts = {
        kind: cells
        for kind, (_, cells) in zip(roles, columns, strict=True)
        if kind not in (MARKER, CLASS) and 1 < len(runs(cells)[0]) <= len(cells) / _FEWEST_SAMPLES
    }
    found = []
    for kind, (name, cells) in zip(roles, columns, strict=True):
        cuts = [runs(own)[0] for own in (cells, *(parts.values() if kind == CLASS else ()))]
        starts = np.unique(np.concatenate(cuts)).tolist() if kind in (MARKER, CLASS) else []
        for start, stop in zip(starts, [*starts[1:], len(cells)], strict=False):
            if (cell := str(cells[start])) and (kind == CLASS or cell != "0"):
                said = {key: str(own[start]) for key, own in parts.items()}
                said |= {column_name(renamed(name, data)): cell} if kind == CLASS else {}
                first, last = samples[[start, stop - 1]].tolist()
                owner = said.get("subject", ""), said.get("session", "")
                found.append(
                    Event(first / sfreq, (last + 1 - first) / sfreq, cell, cells=said, owner=owner)
                )
    meetings = [runs(parts[own])[0][1:] for own in ("subject", "session", "epoch") if own in parts]
    return found, sorted({float(samples[at] / sfreq) for own in meetings for at in own})
