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


def _rows(
    others: Others, count: int, data: DataSettings, repeat_scalars: bool = False
) -> list[_Cells]:
    """Returns the cells of `count` events, from vectors of that length and optionally scalars."""
    columns: dict[str, list[str]] = {}
    for key, values in others.items():
        role = coded_columns.role(key, data)
        name = role if role in (*_OWNER, "stimulus") else column_name(renamed(key, data))
        values = np.repeat(values, count) if repeat_scalars and values.ndim == 0 else values
        columns |= variables.as_columns(name, values, count)
    return [
        {key: text.clean_or_empty(column[row]) for key, column in columns.items()}
        for row in range(count)
    ]


def _with_labels(events: list[Event], data: DataSettings) -> list[Event]:
    """Gives each event its label as its name, and its subject and session where those vary."""
    varies = [len({event.cells.get(role) for event in events}) > 1 for role in _OWNER]
    named_events = []
    for event in events:
        labels = (
            event.cells[key]
            for key in (column_name(data.target or ""), *LABELS)
            if key in event.cells
        )
        subject, session = (event.cells.get(r, "") * v for r, v in zip(_OWNER, varies, strict=True))
        named_events.append(
            event._replace(name=next(labels, "") or "n/a", owner=(subject, session))
        )
    return named_events


def epochs_of(signal: Signal, sfreq: float, data: DataSettings) -> list[Event]:
    edges = (np.cumsum([0, *(piece.shape[1] for piece in signal.pieces)]) / sfreq).tolist()
    times = [signal.times, *signal.later_times]
    times *= (len(edges) - 1) // len(times)  # one vector may serve all
    baselines = [0.0 if t is None else float(np.sum(t < -1e-9) / sfreq) for t in times]
    if not (baselines < np.diff(edges)).all():
        baselines = [0.0] * len(baselines)
    part_rows = [
        row for part in signal.parts for row in _rows(part.attached, len(part.pieces), data, True)
    ]
    shared_rows = _rows(signal.others, len(part_rows), data)
    rows = zip(edges[:-1], edges[1:], baselines, shared_rows, part_rows, strict=True)
    return _with_labels(
        [
            Event(
                start + before,
                end - start - before,
                "",
                cells=shared_cells | part_cells,
                baseline_s=before,
            )
            for start, end, before, shared_cells, part_cells in rows
        ],
        data,
    )


def listed_events(
    signal: Signal, sfreq: float, first_sample: int, data: DataSettings
) -> list[Event]:
    """Returns the events whose sample numbers a variable lists, for each continuous run."""
    events, start = [], 0
    for part in signal.parts:
        others = part.attached if signal.parts[1:] else signal.others | part.attached
        for name, values in others.items() if len(part.pieces) == 1 else ():
            if _ONSETS.fullmatch(name) and values.ndim == 1 and variables.is_numeric(values):
                samples = values.astype(float) - first_sample
                if (
                    len(samples) < part.pieces[0].shape[1]
                    and (np.diff(samples) >= 0).all()
                    and np.isfinite(samples).all()
                ):
                    rows = _rows(others, len(samples), data, repeat_scalars=bool(signal.parts[1:]))
                    onsets = ((start + samples) / sfreq).tolist()
                    events += [
                        Event(t, 0.0, "", cells=row) for t, row in zip(onsets, rows, strict=True)
                    ]
        start += sum(piece.shape[1] for piece in part.pieces)
    return _with_labels(events, data)


def coded_events(
    signal: Signal, names: list[str], places: np.ndarray, sfreq: float, data: DataSettings
) -> tuple[list[Event], list[float]]:
    """Returns the events and joins in channels or variables that hold a code per sample."""
    side_variables = {"label" if key == "y" else key: array for key, array in signal.others.items()}
    columns = []
    for position, name in enumerate([*names, *side_variables]):
        if coded_columns.role(name, data):
            values = (
                side_variables[name]
                if position >= len(names)
                else np.concatenate([piece[position] for piece in signal.pieces])
            )
            if values.shape == places.shape:
                distinct, which = np.unique(values, return_inverse=True)
                cells = [*map(text.clean_or_empty, variables.as_cells(distinct))]
                columns.append((name, np.array(cells)[which]))
    return coded_columns.events_of(columns, places, sfreq, data)
