"""Reading recordings saved as text, and putting them on an even time axis and in µV."""

import dataclasses
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegjax.config import DataSettings
from eegjax.data import channels, limits
from eegjax.data.names import tidy
from eegjax.data.recordings import events, marks, time_stamps
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.recordings.text_files.columns import Columns, read_columns
from eegjax.data.recordings.text_files.headsets import ColumnRoles, roles_of
from eegjax.data.recordings.units import MICROVOLTS
from eegjax.data.tables import MISSING
from eegjax.support import InputError, machine

_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}
_LOWEST_RATE = 20
_STATE_RATE = "State the rate in Hz with data.sfreq."


class _Parsed(NamedTuple):
    columns: Columns
    roles: ColumnRoles
    sfreq: float
    sample_numbers: np.ndarray  # each row's sample number; lost samples leave holes
    notes: list[str]
    markers: dict[str, pd.Series]  # each marker column by line, with the rows that hold no EEG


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
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < max(2, len(times) / 2):
        return None
    times = scipy.interpolate.make_interp_spline(known, times[known], k=1)(np.arange(len(times)))
    step = time_stamps.typical_step(times)
    if step <= 0:
        return None
    if roles.time_unit or not numeric:
        return times * _SECONDS.get(roles.time_unit or "s", 1)
    if 1e12 < times[0] < 1e13:  # milliseconds since 1970
        return times / 1e3
    if step < 1 / _LOWEST_RATE or roles.advice:
        return times
    if stated is None:
        raise InputError(
            f"{columns.path}: {roles.names[roles.time]} rises by {step:.4g} a row, which is too"
            " slow for EEG in seconds. Name the column time_ms if it holds milliseconds."
            f" {_STATE_RATE}"
        )
    return times / step / stated


def _parse(path: Path, data: DataSettings) -> _Parsed:
    columns = read_columns(path, data.encoding)
    roles = roles_of(columns)
    markers = {
        name: columns.cells[at]
        for at, name in enumerate(roles.names)
        if channels.is_marker(name) or channels.is_class(name)
    }
    # Rows with only an event or a motion sample carry no EEG and take no time.
    empty = columns.cells[np.flatnonzero(roles.is_eeg)].isna().all(axis=1)
    if roles.time is not None and any(roles.is_eeg):
        columns = dataclasses.replace(columns, cells=columns.cells[~empty])
    if len(columns.cells) < 2:
        raise InputError(f"{path} holds fewer than two samples.")
    sfreq, notes = roles.sfreq or data.sfreq, list(columns.notes)
    times, missing = _seconds(columns, roles, sfreq), np.zeros(len(columns.cells) - 1)
    if times is not None:
        measured, missing, restart = time_stamps.timing(times)
        if restart:
            raise InputError(
                f"{path}, line {columns.cells.index[restart]}: the time jumps back. Keep one"
                " recording per file, in time order."
            )
        if sfreq and abs(measured / sfreq - 1) > 0.02:
            notes.append(
                f"{path.name}: the time stamps show {measured:g} Hz, not the stated {sfreq:g}."
            )
        sfreq = roles.sfreq or measured
    if not sfreq:
        raise InputError(f"{path} has no usable time column, so its rate is unknown. {_STATE_RATE}")
    if sfreq < _LOWEST_RATE:
        raise InputError(
            f"{path} has about {sfreq:.2g} row(s) a second, which is a summary and no EEG signal."
            f"{roles.advice}"
        )
    limits.check_signal(len(roles.names), len(missing) + missing.sum(), f"{path}, with its gaps,")
    if missing.any():
        line = columns.cells.index[np.flatnonzero(missing)[0] + 1]
        notes.append(
            f"{path.name}: {np.count_nonzero(missing)} gap(s) in the time stamps,"
            f" {missing.sum() / sfreq:.3g} s in all, the first before line {line}."
        )
    sample_numbers = np.concatenate([[0], np.cumsum(missing + 1)]).astype(int)
    return _Parsed(columns, roles, sfreq, sample_numbers, notes, markers)


def _events(parsed: _Parsed) -> list[Event]:
    """A marker on a row without EEG goes to the next sample. Zero is no marker, but is a class."""
    found = []
    for name, column in parsed.markers.items():
        rows = parsed.columns.cells.index.searchsorted(column.index)
        samples = parsed.sample_numbers[rows.clip(max=len(parsed.sample_numbers) - 1)]
        codes, spellings = pd.factorize(column)
        texts = [re.sub(r"^(-?\d+)[.,]0*$", r"\1", tidy(str(own))) for own in spellings]
        nothing = {*MISSING, "0"} if channels.is_marker(name) else MISSING
        cells = np.array([*("" if own.lower() in nothing else own for own in texts), ""])[codes]
        found += events.of_cells(cells.tolist(), samples, parsed.sfreq)
    return found


def _unit_of_unmarked_columns(parsed: _Parsed, data: DataSettings) -> str:
    """Returns the unit ("uv", "mv" or "v") of the EEG columns whose header names no unit.

    Unless `data.unit` is set, it is guessed: no EEG varies by under a thousandth of a microvolt, so
    values that small are taken as volts.
    """
    if data.unit:
        return data.unit.lower()
    roles, name = parsed.roles, parsed.columns.path.name
    bare = [at for at, is_eeg in enumerate(roles.is_eeg) if is_eeg and not roles.units[at]]
    spread = pd.Series([pd.Series(parsed.columns.numbers(at)).std() for at in bare], dtype=float)
    typical = spread[spread > 0].median()
    if typical < 1e-3:
        parsed.notes.append(f"{name}: the values are tiny and were read as volts (see data.unit).")
        return "v"
    if typical < 0.5 or typical > 1e5:
        size = "small" if typical < 1 else "large"
        parsed.notes.append(
            f"{name}: the values are {size} for µV. If they are not µV, set data.unit."
        )
    return "uv"


def open_text(path: Path, data: DataSettings) -> RecordingFile:
    """Opens a text recording. Samples that were lost in gaps of the time stamps load as NaN."""
    parsed = _parse(path, data)
    unit = _unit_of_unmarked_columns(parsed, data)

    def load(positions: list[int]) -> np.ndarray:
        # Parsed again, so that a table's recordings are not all held in memory.
        columns, roles, _, sample_numbers, *_ = _parse(path, data)
        signal = np.full((len(positions), sample_numbers[-1] + 1), np.nan)
        for row, at in enumerate(positions):
            signal[row, sample_numbers] = columns.numbers(at) * MICROVOLTS[roles.units[at] or unit]
        return signal

    names, is_eeg = tuple(parsed.roles.names), tuple(parsed.roles.is_eeg)
    samples, found = int(parsed.sample_numbers[-1]) + 1, _events(parsed)
    file = RecordingFile(
        str(path),
        names,
        is_eeg,
        parsed.sfreq,
        samples,
        load,
        (path,),
        tuple(parsed.notes),
        found.copy,
    )
    return marks.marked(file, found, data.event_names)
