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
_ROLE_PATTERNS = {
    "subject": r"groups?|(subject|subj?|participant)s?(_?(ids|idx))?",
    "epoch": r"epoch(_?id)?",
}
_FEWEST_SAMPLES = 8  # of a trial; a column that changes faster is a counter


def role(name: str, data: DataSettings) -> str | None:
    """Returns a column's role, from its name after `data.rename`, or None.

    The roles are marker, class, subject, session, trial, epoch and stimulus.
    """
    name = column_name(renamed(name, data))
    if channels.is_class(name) or name == column_name(data.target or "label"):
        return CLASS
    if channels.is_marker(name):
        return MARKER
    return next(
        (kind for kind in _ROLE_PATTERNS if re.fullmatch(_ROLE_PATTERNS[kind], name)), None
    ) or role_of(name)


def events_of(
    columns: Sequence[tuple[str, np.ndarray]], samples: np.ndarray, sfreq: float, data: DataSettings
) -> tuple[list[Event], list[float]]:
    """Returns an event for each run of equal, filled cells, and the joins in seconds.

    Row i is at `samples[i]`. Zero is no marker, but is a class. A class's run also ends where the
    subject, the session, the trial or the stimulus changes.
    """
    roles = [role(name, data) or "" for name, _ in columns]
    grouping = {
        kind: cells
        for kind, (_, cells) in zip(roles, columns, strict=True)
        if kind not in (MARKER, CLASS) and 1 < len(runs(cells)[0]) <= len(cells) / _FEWEST_SAMPLES
    }
    events = []
    for kind, (name, cells) in zip(roles, columns, strict=True):
        cuts = [
            runs(column)[0] for column in (cells, *(grouping.values() if kind == CLASS else ()))
        ]
        starts = np.unique(np.concatenate(cuts)).tolist() if kind in (MARKER, CLASS) else []
        for start, stop in zip(starts, [*starts[1:], len(cells)], strict=False):
            if (cell := str(cells[start])) and (kind == CLASS or cell != "0"):
                event_cells = {key: str(column[start]) for key, column in grouping.items()}
                event_cells |= {column_name(renamed(name, data)): cell} if kind == CLASS else {}
                first, last = samples[[start, stop - 1]].tolist()
                owner = event_cells.get("subject", ""), event_cells.get("session", "")
                events.append(
                    Event(
                        first / sfreq,
                        (last + 1 - first) / sfreq,
                        cell,
                        cells=event_cells,
                        owner=owner,
                    )
                )
    joins = [
        runs(grouping[kind])[0][1:] for kind in ("subject", "session", "epoch") if kind in grouping
    ]
    return events, sorted({float(samples[row] / sfreq) for rows in joins for row in rows})
