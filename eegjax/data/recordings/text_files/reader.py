"""Reading recordings saved as text, and putting them on an even time axis and in µV."""

import dataclasses
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegjax.config import DataSettings
from eegjax.data import limits, quality
from eegjax.data.names import tidy
from eegjax.data.recordings import coded_columns, marks, time_stamps, units
from eegjax.data.recordings.events import Event, runs
from eegjax.data.recordings.kept import ParseCache
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.recordings.text_files.columns import Columns, read_columns
from eegjax.data.recordings.text_files.headsets import ColumnRoles, roles_of
from eegjax.data.tables.text import MISSING
from eegjax.support import InputError, machine

_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}


class _Parsed(NamedTuple):
    columns: Columns
    roles: ColumnRoles
    sfreq: float
    sample_numbers: np.ndarray  # each row's sample number; lost samples leave holes
    notes: list[str]
    markers: list[tuple[str, pd.Series]]  # the columns of codes, with the rows that hold no EEG
    joins: tuple[float, ...]


def _clock_seconds(columns: Columns, position: int) -> np.ndarray:
    """Converts a column of dates or clock times to seconds from an arbitrary origin."""
    cells = columns.cells[position].astype(str).str.strip().str.replace(",", ".")
    with machine.catching_warnings():
        stamps = pd.to_datetime(cells, errors="coerce", format="ISO8601", utc=True)
    if stamps.notna().mean() > 0.5:
        return (stamps - stamps.min()).dt.total_seconds().to_numpy()
    # Only differences matter, so a date in a local order need not be understood.
    clock = cells.str.extract(r"(?:(\d+):)?(\d+):(\d+\.?\d*)(?!.*:)").astype(float)
    return (clock[0].fillna(0) * 3600 + clock[1] * 60 + clock[2]).to_numpy()


def _seconds(columns: Columns, roles: ColumnRoles, stated: float | None) -> np.ndarray | None:
    """Returns each row's time in seconds, or None if the file has no usable time column."""
    if roles.time is None:
        return None
    numeric = columns.is_numeric(roles.time)
    times = columns.numbers(roles.time) if numeric else _clock_seconds(columns, roles.time)
    stamped = np.flatnonzero(np.isfinite(times))
    if len(stamped) < max(2, len(times) / 2):
        return None
    if len(stamped) < len(times):
        line = scipy.interpolate.make_interp_spline(stamped, times[stamped], k=1)
        times = line(np.arange(len(times)))
    if time_stamps.typical_step(times) <= 0:
        return None
    if roles.time_unit or not numeric:
        return times * _SECONDS.get(roles.time_unit or "s", 1)
    if roles.advice and times[0] < 1e12:
        return times
    return time_stamps.in_seconds(times, stated, f"{columns.path}: {roles.names[roles.time]}")


def _without_placeholders(columns: Columns, roles: ColumnRoles) -> Columns:
    """Drops the rows of zeros that some loggers write first. Their time stamp may be zero too."""
    start = dataclasses.replace(columns, cells=columns.cells[:200])
    signal = np.array(
        [start.numbers(position) for position, eeg in enumerate(roles.is_eeg) if eeg], ndmin=2
    )
    count = quality.placeholders(signal)
    if signal.size and not signal[:, 0].any() and roles.time is not None and not count:
        stamps = start.numbers(roles.time) if start.is_numeric(roles.time) else np.ones(2)
        count = int(stamps[0] == 0 and stamps[1:2].sum() > 1e6)
    note = f"{columns.path.name}: {count} row(s) of zeros ahead of the signal are no samples."
    notes = columns.notes + [note] * bool(count)
    return dataclasses.replace(columns, cells=columns.cells[count:], notes=notes)


def _timing(columns: Columns, roles: ColumnRoles, data: DataSettings) -> time_stamps.Timing:
    path, stated = columns.path, roles.sfreq or data.sfreq
    counter = None if roles.counter is None else columns.numbers(roles.counter)
    timing = time_stamps.timing(_seconds(columns, roles, stated), stated, counter)
    if timing and timing.restarts and not data.sfreq:
        raise InputError(
            f"{path}, line {columns.cells.index[timing.restarts[0]]}: the time jumps back. To read"
            " the rows in their order with a join there, state the rate with data.sfreq."
        )
    timing = time_stamps.or_consecutive(timing, len(columns.cells), stated)
    if not timing.sfreq:
        raise InputError(
            f"{path} has no usable time column, so its rate is unknown. {time_stamps.STATE_RATE}"
        )
    if (sfreq := roles.sfreq or timing.sfreq) < time_stamps.LOWEST_RATE:
        raise InputError(
            f"{path} has about {sfreq:.2g} row(s) a second, which is a summary and no EEG signal."
            f"{roles.advice}"
        )
    return timing


def _parse(path: Path, data: DataSettings) -> _Parsed:
    columns = read_columns(path, data)
    roles = roles_of(columns, data)
    columns = _without_placeholders(columns, roles)
    markers = [
        (name, columns.cells[position])
        for position, name in enumerate(roles.names)
        if coded_columns.role(name, data) and not roles.is_eeg[position]
    ]
    # Rows with only an event or a motion sample carry no EEG and take no time.
    empty = columns.cells[np.flatnonzero(roles.is_eeg)].isna().all(axis=1)
    if roles.time is not None and any(roles.is_eeg):
        columns = dataclasses.replace(columns, cells=columns.cells[~empty])
    if len(columns.cells) < 2:
        raise InputError(f"{path} holds fewer than two samples.")
    timing = _timing(columns, roles, data)
    limits.check_signal(
        len(roles.names), len(timing.missing) + timing.missing.sum(), f"{path}, with its gaps,"
    )
    notes = columns.notes + time_stamps.notes_on(path.name, timing, roles.sfreq or data.sfreq)
    sfreq = roles.sfreq or timing.sfreq
    joins = tuple(sample / sfreq for sample in timing.restarts)
    return _Parsed(columns, roles, sfreq, time_stamps.places(timing.missing), notes, markers, joins)


def _events(parsed: _Parsed, data: DataSettings) -> tuple[list[Event], list[float]]:
    """Returns the events and joins. A marker on a row without EEG goes to the next sample."""
    columns, samples = [], parsed.sample_numbers
    for name, column in parsed.markers:
        rows = parsed.columns.cells.index.searchsorted(column.index)
        samples = parsed.sample_numbers[rows.clip(max=len(parsed.sample_numbers) - 1)]
        codes, spellings = pd.factorize(column)
        texts = [re.sub(r"^(-?\d+)[.,]0*$", r"\1", tidy(str(spelling))) for spelling in spellings]
        cells = np.array([*("" if text.lower() in MISSING else text for text in texts), ""])
        columns.append((name, cells[codes]))
    return coded_columns.events_of(columns, samples, parsed.sfreq, data)


def _flagged(parsed: _Parsed) -> list[Event]:
    """The stretches that the device itself flags as bad, as NeuroSky's poorSignal does."""
    stretches = []
    for position, name in enumerate(parsed.roles.names):
        if re.fullmatch("poor[ _]?signal.*", name, re.I) and parsed.columns.is_numeric(position):
            starts, lengths = runs(bad := parsed.columns.numbers(position) > 0)
            first, last = parsed.sample_numbers[[starts, starts + lengths - 1]][:, bad[starts]]
            spans = np.c_[first, last + 1 - first] / parsed.sfreq
            stretches += [Event(onset, length, f"BAD {name}") for onset, length in spans.tolist()]
    return stretches


def open_text(path: Path, data: DataSettings) -> RecordingFile:
    """Opens a text recording. Samples that were lost in gaps of the time stamps load as NaN."""
    parsed = _parse(path, data)
    roles = parsed.roles
    unitless = [
        position
        for position, is_eeg in enumerate(roles.is_eeg)
        if is_eeg and not roles.units[position]
    ]
    spreads = [pd.Series(parsed.columns.numbers(position)).std() for position in unitless]
    default_unit, unit_notes = units.of_bare_numbers(spreads, data.unit, path.name)
    size = int(parsed.columns.cells.memory_usage(deep=True).sum())
    cached = ParseCache(path, parsed, size, lambda: _parse(path, data))

    def load(positions: list[int]) -> np.ndarray:
        columns, _, _, sample_numbers, *_ = cached()
        signal = np.full((len(positions), sample_numbers[-1] + 1), np.nan)
        for row, position in enumerate(positions):
            unit = units.MICROVOLTS.get(roles.units[position] or "", default_unit)
            signal[row, sample_numbers] = columns.numbers(position) * unit
        return signal

    names, is_eeg = tuple(parsed.roles.names), tuple(parsed.roles.is_eeg)
    samples, (events, coded_joins) = int(parsed.sample_numbers[-1]) + 1, _events(parsed, data)
    file = RecordingFile(
        str(path),
        names,
        is_eeg,
        parsed.sfreq,
        samples,
        load,
        (path,),
        (*parsed.notes, *unit_notes),
        events.copy,
        joins=tuple(sorted({*parsed.joins, *coded_joins})),
        amended=repr(names) * roles.bare,
        bare=roles.bare,
    )
    return marks.with_marks(file, events + _flagged(parsed), data.event_names)
