"""Opens a MATLAB, NumPy or HDF5 file as one recording, or as epochs that are laid end to end."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels, limits, quality
from eegjax.data.recordings import marks, time_stamps, units
from eegjax.data.recordings.bare import fieldtrip, labels, naming, variables
from eegjax.data.recordings.bare.choice import LABELS
from eegjax.data.recordings.bare.signal import Signal, signal_in
from eegjax.data.recordings.binary_files.epochs import open_eeglab
from eegjax.data.recordings.kept import ParseCache
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.tables.sheets import column_name
from eegjax.support import InputError, listing


def _signal(arrays: variables.Variables, path: Path, data: DataSettings) -> Signal:
    return signal_in(fieldtrip.standardised(arrays, path), path, data)


def _time_axis(
    signal: Signal, names: list[str], path: Path, data: DataSettings
) -> tuple[time_stamps.Timing, list[str]]:
    """The rate and the lost samples, from what the file states and from its clock and counter."""
    first, stated = signal.pieces[0], signal.sfreq or data.sfreq
    times, counter = (
        first[names.index(name)].astype(float) if name in names else None
        for name in (naming.CLOCK, naming.COUNTER)
    )
    times = signal.times.astype(float) if times is None and signal.times is not None else times
    if times is not None and np.isfinite(times).all() and time_stamps.typical_step(times) > 0:
        times = time_stamps.in_seconds(times, stated, f"{path}: its time")
    else:
        times = None
    timing = time_stamps.or_consecutive(
        time_stamps.timing(times, stated, counter), first.shape[1], stated
    )
    if not timing.sfreq:
        raise InputError(f"{path} does not say its sampling rate. {time_stamps.STATE_RATE}")
    notes = time_stamps.notes_on(path.name, timing, stated)
    if signal.sfreq and data.sfreq and abs(signal.sfreq / data.sfreq - 1) > 1e-3:
        notes.append(f"{path.name}: it states {signal.sfreq:g} Hz, which goes before data.sfreq.")
    if (
        not time_stamps.LOWEST_RATE
        <= (sfreq := signal.sfreq or timing.sfreq)
        <= time_stamps.HIGHEST_RATE
    ):
        raise InputError(f"{path} is sampled at {sfreq:g} Hz, which is no EEG. Check data.sfreq.")
    return timing._replace(sfreq=sfreq), notes


def _with_events(
    file: RecordingFile, signal: Signal, places: np.ndarray, data: DataSettings
) -> RecordingFile:
    """Adds events and joins. Several pieces are epochs or, if they list their events, runs."""
    name, sfreq = Path(file.name).name, file.sfreq
    events = labels.listed_events(signal, sfreq, int(name.lower().endswith(".mat")), data)
    edges = np.cumsum([piece.shape[1] for piece in signal.pieces[:-1]]) / sfreq
    file = dataclasses.replace(file, joins=(*file.joins, *edges.tolist()))
    if events or not len(edges):
        coded, joins = labels.coded_events(signal, list(file.ch_names), places, sfreq, data)
        file = dataclasses.replace(file, events=(events + coded).copy, joins=(*file.joins, *joins))
        return marks.with_marks(file, events + coded, data.event_names)
    events = labels.epochs_of(signal, sfreq, data)
    used = [key for key in (column_name(data.target or ""), *LABELS) if key in events[0].cells][:1]
    unused = [
        key
        for key in events[0].cells
        if key not in (*used, "subject", "session", "stimulus")
        and key.rpartition("_")[0] not in used
        and len({event.cells.get(key) for event in events}) > 1
    ]
    note = (
        f"{name}: its epochs also have {listing(unused)}. data.target names the labels, and"
        " data.rename=NAME=subject the subjects."
    )
    notes = file.notes + (note,) * bool(unused)
    return dataclasses.replace(file, events=events.copy, epoched=True, notes=notes)


def open_array(path: Path, data: DataSettings) -> RecordingFile:
    arrays, read_notes = variables.read(path)
    if {"EEG.nbchan", "EEG.srate", "EEG.data"} <= arrays.keys() and not (
        data.variable or data.axes
    ):
        with contextlib.suppress(InputError):  # else it has too little of EEGLAB's structure
            return open_eeglab(path, data)
    signal = _signal(arrays, path, data)
    first, continuous = signal.pieces[0], len(signal.pieces) == 1
    names = naming.names_for(
        list(first if continuous else np.concatenate(signal.pieces[:8], -1)), signal.names, path
    )
    timing, notes = _time_axis(signal, names if continuous else [], path, data)
    samples = sum(piece.shape[1] for piece in signal.pieces) + continuous * timing.missing.sum()
    limits.check_signal(len(names), samples, path)
    places = time_stamps.places(timing.missing) if continuous else np.arange(int(samples))
    is_eeg = channels.looks_like_eeg(names)
    with np.errstate(all="ignore"):
        spreads = [
            channel[np.isfinite(channel)].std(dtype=float)
            for channel in first[is_eeg]
            if np.isfinite(channel).any()
        ]
    unit, unit_notes = units.of_bare_numbers(spreads, data.unit, path.name)
    blank = continuous * quality.placeholders(first[is_eeg])
    notes += [f"{path.name}: the zeros ahead of the signal count as missing."] * bool(blank)
    gaps = places if continuous and timing.missing.any() else None
    pieces = ParseCache(
        path,
        signal.pieces,
        sum(piece.nbytes for piece in signal.pieces),
        lambda: _signal(variables.read(path)[0], path, data).pieces,
    )

    def load(positions: list[int]) -> np.ndarray:
        values = np.concatenate([piece[positions] for piece in pieces()], -1, dtype=float)
        values *= unit
        values[:, :blank] = np.nan
        if gaps is None:
            return values
        with_gaps = np.full((len(values), gaps[-1] + 1), np.nan)
        with_gaps[:, gaps] = values
        return with_gaps

    file = RecordingFile(
        str(path),
        tuple(names),
        tuple(is_eeg),
        timing.sfreq,
        int(samples),
        load,
        (path,),
        (*read_notes, *signal.notes, *notes, *unit_notes),
        joins=tuple(sample / timing.sfreq for sample in timing.restarts),
        amended=repr(names),
        bare=True,
    )
    return _with_events(file, signal, places, data)
