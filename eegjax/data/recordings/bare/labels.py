"""The epochs and events of a bare array, with the labels that its other variables give them."""

import re

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.recordings import coded_columns
from eegjax.data.recordings.bare import variables
from eegjax.data.recordings.bare.choice import LABELS
from eegjax.data.recordings.bare.signal import Others, Signal
from eegjax.data.recordings.events import Event
from eegjax.data.tables import text
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import renamed

_ONSETS = re.compile(r"pos|trial|latency|(event|onset|trial)_?samples?")
_OWNER = ("subject", "session")
_Cells = dict[str, str]


def _rows(others: Others, count: int, data: DataSettings, spread: bool = False) -> list[_Cells]:
    """The cells of `count` events, from the vectors of that length, and scalars if `spread`."""
    columns: dict[str, list[str]] = {}
    for key, values in others.items():
        role = coded_columns.role(key, data)
        name = role if role in (*_OWNER, "stimulus") else column_name(renamed(key, data))
        values = np.repeat(values, count) if spread and values.ndim == 0 else values
        columns |= variables.as_columns(name, values, count)
    return [{key: text.filled(own[at]) for key, own in columns.items()} for at in range(count)]


def _named(events: list[Event], data: DataSettings) -> list[Event]:
    """Gives each event its label as its name, and its subject and session where those vary."""
    varies = [len({own.cells.get(role) for own in events}) > 1 for role in _OWNER]
    found = []
    for event in events:
        named = (
            event.cells[own]
            for own in (column_name(data.target or ""), *LABELS)
            if own in event.cells
        )
        subject, session = (event.cells.get(r, "") * v for r, v in zip(_OWNER, varies, strict=True))
        found.append(event._replace(name=next(named, "") or "n/a", owner=(subject, session)))
    return found


def epochs_of(signal: Signal, sfreq: float, data: DataSettings) -> list[Event]:
    edges = (np.cumsum([0, *(own.shape[1] for own in signal.pieces)]) / sfreq).tolist()
    before = 0.0 if signal.times is None else float(np.sum(signal.times < -1e-9) / sfreq)
    before *= bool(before < np.diff(edges).min())
    own = [row for part in signal.parts for row in _rows(part.own, len(part.pieces), data, True)]
    rows = zip(edges[:-1], edges[1:], _rows(signal.others, len(own), data), own, strict=True)
    return _named(
        [
            Event(start + before, end - start - before, "", cells=shared | alone, baseline_s=before)
            for start, end, shared, alone in rows
        ],
        data,
    )


def listed_events(
    signal: Signal, sfreq: float, first_sample: int, data: DataSettings
) -> list[Event]:
    """From vectors of the samples at which events come, in each run of a continuous signal."""
    found, start = [], 0
    for part in signal.parts:
        others = part.own if signal.parts[1:] else signal.others | part.own
        for name, values in others.items() if len(part.pieces) == 1 else ():
            if _ONSETS.fullmatch(name) and values.ndim == 1 and variables.is_numeric(values):
                at = values.astype(float) - first_sample
                if (
                    len(at) < part.pieces[0].shape[1]
                    and (np.diff(at) >= 0).all()
                    and np.isfinite(at).all()
                ):
                    rows = _rows(others, len(at), data, spread=bool(signal.parts[1:]))
                    onsets = ((start + at) / sfreq).tolist()
                    found += [
                        Event(t, 0.0, "", cells=row) for t, row in zip(onsets, rows, strict=True)
                    ]
        start += sum(own.shape[1] for own in part.pieces)
    return _named(found, data)


def coded_events(
    signal: Signal, names: list[str], places: np.ndarray, sfreq: float, data: DataSettings
) -> tuple[list[Event], list[float]]:
    """From the codes that run beside a continuous signal, as channels or as other variables."""
    beside = {"label" if key == "y" else key: own for key, own in signal.others.items()}
    columns = []
    for at, name in enumerate([*names, *beside]):
        if coded_columns.role(name, data):
            values = (
                beside[name] if at >= len(names) else np.concatenate([p[at] for p in signal.pieces])
            )
            if values.shape == places.shape:
                distinct, which = np.unique(values, return_inverse=True)
                cells = [*map(text.filled, variables.as_cells(distinct))]
                columns.append((name, np.array(cells)[which]))
    return coded_columns.events_of(columns, places, sfreq, data)
