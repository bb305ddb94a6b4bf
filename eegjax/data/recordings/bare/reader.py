"""Opens a MATLAB, NumPy or HDF5 file as one recording, or as epochs that are laid end to end."""

import re
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels, limits, quality
from eegjax.data.recordings import events, marks, time_stamps, units
from eegjax.data.recordings.bare import fieldtrip, naming, variables
from eegjax.data.recordings.bare.signal import LABELS, Signal, signal_in
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.tables import column_name, text
from eegjax.support import InputError, listing

_ONSETS = re.compile(r"pos|trial|latency|(event|onset|trial)_?samples?")
_NAMES = {
    "subject": r"(subject|subj?|participant)s?(_?ids?)?",
    "session": r"(session|ses)s?(_?ids?)?",
}


def _signal(path: Path, data: DataSettings) -> Signal:
    found, notes = variables.read(path)
    signal = signal_in(fieldtrip.standardised(found, path), path, data)
    return signal._replace(notes=notes + signal.notes)


def _time_axis(
    signal: Signal, names: list[str], path: Path, data: DataSettings
) -> tuple[time_stamps.Timing, list[str]]:
    """The rate and the lost samples, from what the file states and from its clock and counter."""
    first, stated = signal.pieces[0], signal.sfreq or data.sfreq
    times, counter = (
        first[names.index(own)].astype(float) if own in names else None
        for own in (naming.CLOCK, naming.COUNTER)
    )
    times = signal.times if times is None else times
    if times is not None and np.isfinite(times).all() and time_stamps.typical_step(times) > 0:
        times = time_stamps.in_seconds(times, stated, f"{path}: its time")
    else:
        times = None
    found = time_stamps.timing(times, stated, counter)
    if not found or found.restart:
        found = time_stamps.Timing(
            stated or 0, np.zeros(first.shape[1] - 1), found and found.restart
        )
    if not found.sfreq:
        raise InputError(f"{path} does not say its sampling rate. {time_stamps.STATE_RATE}")
    notes = time_stamps.notes_on(path.name, found, stated)
    if signal.sfreq and data.sfreq and abs(signal.sfreq / data.sfreq - 1) > 1e-3:
        notes.append(f"{path.name}: it states {signal.sfreq:g} Hz, which goes before data.sfreq.")
    if (sfreq := signal.sfreq or found.sfreq) < time_stamps.LOWEST_RATE:
        raise InputError(f"{path} is sampled at {sfreq:g} Hz, which is no EEG. Check data.sfreq.")
    return found._replace(sfreq=sfreq), notes


def _rows(signal: Signal, count: int, data: DataSettings) -> list[tuple[str, dict[str, str]]]:
    """The name and the cells of each of `count` events, from the variables of that length."""
    columns: dict[str, list[str]] = {}
    for key, values in signal.others.items():
        role = next((own for own, name in _NAMES.items() if re.fullmatch(name, key)), key)
        columns |= variables.as_columns(role, values, count)
    target = column_name(data.target or "label")
    named = [own for own in columns if own == target] + [*filter(LABELS.fullmatch, columns)]
    rows = [{key: text.filled(own[at]) for key, own in columns.items()} for at in range(count)]
    return [((row[named[0]] if named else "") or "n/a", row) for row in rows]


def _epochs(signal: Signal, sfreq: float, data: DataSettings) -> tuple[list[Event], list[float]]:
    """An event for each epoch, and the seconds at which the epochs meet."""
    edges = np.cumsum([0, *(own.shape[1] for own in signal.pieces)]) / sfreq
    before = 0.0 if signal.times is None else float(np.sum(signal.times < -1e-9) / sfreq)
    before *= before < np.diff(edges).min()
    found = [
        Event(start + before, end - start - before, name, cells=cells, baseline_s=before)
        for start, end, (name, cells) in zip(
            edges[:-1].tolist(),
            edges[1:].tolist(),
            _rows(signal, len(edges) - 1, data),
            strict=True,
        )
    ]
    return found, edges[1:-1].tolist()


def _events(
    signal: Signal,
    names: list[str],
    places: np.ndarray,
    sfreq: float,
    path: Path,
    data: DataSettings,
) -> list[Event]:
    """From codes that run beside the samples, or from a list of the events' samples."""
    found, (piece,) = [], signal.pieces
    for name, values in [*zip(names, piece, strict=True), *signal.others.items()]:
        classes = channels.is_class(name) or name == column_name(data.target or " ")
        if values.shape == places.shape and (channels.is_marker(name) or classes or name == "y"):
            cells = [text.filled(own) for own in variables.as_cells(values)]
            cells = cells if classes or name == "y" else [own * (own != "0") for own in cells]
            found += events.of_cells(cells, places, sfreq)
        elif _ONSETS.fullmatch(name) and values.ndim == 1 and variables.is_numeric(values):
            onsets = (values.astype(float) - (path.suffix.lower() == ".mat")) / sfreq
            if (
                np.isfinite(onsets).all()
                and (np.diff(onsets) >= 0).all()
                and len(values) < len(places)
            ):
                rows = zip(onsets.tolist(), _rows(signal, len(values), data), strict=True)
                found += [Event(onset, 0.0, own, cells=cells) for onset, (own, cells) in rows]
    return found


def open_array(path: Path, data: DataSettings) -> RecordingFile:
    signal = _signal(path, data)
    first, epoched = signal.pieces[0], signal.epoched
    columns = list(np.concatenate(signal.pieces[:8], -1))
    names = naming.names_for(columns, signal.names, path)
    timing, notes = _time_axis(signal, [] if epoched else names, path, data)
    samples = sum(own.shape[1] for own in signal.pieces) + (0 if epoched else timing.missing.sum())
    limits.check_signal(len(names), samples, path)
    places = time_stamps.places(timing.missing)
    is_eeg = channels.looks_like_eeg(names)
    with np.errstate(all="ignore"):
        spreads = [np.ma.masked_invalid(own).std(dtype=float) for own in first[is_eeg]]
    unit, on_unit = units.of_bare_numbers(spreads, data.unit, path.name)
    blank = 0 if epoched else quality.placeholders(first[is_eeg])
    notes += [f"{path.name}: the zeros ahead of the signal count as missing."] * bool(blank)
    gaps = places if timing.missing.any() and not epoched else None

    def load(positions: list[int]) -> np.ndarray:
        # Read again, so that a study's recordings are not all held in memory.
        pieces = [own[positions] for own in _signal(path, data).pieces]
        values = np.concatenate(pieces, -1, dtype=float)
        values *= unit
        values[:, :blank] = np.nan
        if gaps is None:
            return values
        spread = np.full((len(values), gaps[-1] + 1), np.nan)
        spread[:, gaps] = values
        return spread

    if epoched:
        found, joins = _epochs(signal, timing.sfreq, data)
        if found[0].cells and not data.target and {own.name for own in found} == {"n/a"}:
            notes.append(f"{path.name}: data.target can name {listing(found[0].cells)} as labels.")
    else:
        found = _events(signal, names, places, timing.sfreq, path, data)
        joins = [timing.restart / timing.sfreq] if timing.restart else []
        notes += [f"{path.name}: its time jumps back, which counts as a join."] * bool(joins)
    file = RecordingFile(
        str(path),
        tuple(names),
        tuple(is_eeg),
        timing.sfreq,
        int(samples),
        load,
        (path,),
        (*signal.notes, *notes, *on_unit),
        found.copy,
        joins=tuple(joins),
        epoched=epoched,
        amended=repr(names),
        bare=True,
    )
    return file if epoched else marks.marked(file, found, data.event_names)
