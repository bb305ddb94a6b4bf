"""Recordings in the formats that MNE reads."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.reading import reading
from eegjax.data.recordings import companions, events, marks, units
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import SIMULATED, RecordingFile

VOLTS_TO_MICROVOLTS = 1e6
_SUMS_OF_LINES = ("STI101", "STI 014")
# GDF's codes for artefacts and a rejected trial, and for the start of a new segment.
_GDF_MARKS = {**dict.fromkeys(map(str, [*range(257, 266), 1023]), "BAD"), "32766": "boundary"}


def eeg_flags(info: Any) -> tuple[bool, ...]:
    """Whether each channel of an `mne.Info` is EEG by both name and type, and not marked bad."""
    names, kinds = info["ch_names"], info.get_channel_types()
    if "eeg" not in kinds:  # MNE calls a channel misc if it does not know its unit
        kinds = ["eeg" if kind == "misc" else kind for kind in kinds]
    return tuple(
        by_name and kind == "eeg" and name not in info["bads"]
        for by_name, kind, name in zip(channels.looks_like_eeg(names), kinds, names, strict=True)
    )


def bad_channels(info: Any) -> tuple[str, ...]:
    """The canonical names of the EEG channels that an `mne.Info` marks bad."""
    if not info["bads"]:
        return ()
    unmarked = info.copy()
    unmarked["bads"] = []
    flags = zip(info["ch_names"], eeg_flags(unmarked), strict=True)
    return tuple(channels.canonical(name) for name, eeg in flags if eeg and name in info["bads"])


def annotation_events(annotations: Any, first_s: float = 0.0) -> list[Event]:
    return [
        Event(
            float(annotation["onset"] - first_s),
            float(annotation["duration"]),
            str(annotation["description"]),
            channels=tuple(annotation.get("ch_names", ())),
        )
        for annotation in annotations
    ]


def _named_units(raw: Any) -> list[float | None]:
    """Per channel, the microvolts in the unit that the file names, if it is known.

    MNE has no public way to tell this or the factors that it applied. Should it drop its private
    ways, the amplitudes still show a unit that is far off.
    """
    names = getattr(raw, "_orig_units", None) or {}
    return [units.microvolts_in(names.get(name)) for name in raw.ch_names]


def assumed_units(raw: Any) -> list[float]:
    """Per channel, the microvolts that MNE took one stored number to be."""
    # Only EDF, BDF and GDF have these.
    with contextlib.suppress(AttributeError, LookupError, TypeError):
        return (np.asarray(raw._raw_extras[0]["units"]) * VOLTS_TO_MICROVOLTS).tolist()
    if isinstance(raw, mne.io.Raw):
        return [VOLTS_TO_MICROVOLTS] * len(raw.ch_names)
    return [
        VOLTS_TO_MICROVOLTS if kind in ("misc", "stim") else named or 1.0
        for named, kind in zip(_named_units(raw), raw.get_channel_types(), strict=True)
    ]


def triggers_in(
    raw: Any, name: str, stretch: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> list[Event]:
    """The events in the trigger channels. `stretch` puts a channel on the true time axis.

    Without annotations or a channel of that name or type, any that holds pulses of codes counts.
    """
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    lines = [
        channel for channel in kinds if kinds[channel] == "stim" or channels.is_marker(channel)
    ]
    # Some readers add a channel for each kind of annotation.
    lines = [channel for channel in lines if channel not in raw.annotations.description]
    named = [channel for channel in _SUMS_OF_LINES if channel in lines][:1] or lines
    unused = [channel for channel, eeg in zip(kinds, eeg_flags(raw.info), strict=True) if not eeg]
    triggers = []
    for line in named or ([] if len(raw.annotations) else unused):
        position = raw.ch_names.index(line)
        with reading(name):
            values = raw.get_data(picks=[position])
        stated = 1 if kinds[line] == "stim" else VOLTS_TO_MICROVOLTS / assumed_units(raw)[position]
        factor = next(
            (f for f in (stated, VOLTS_TO_MICROVOLTS, 1) if events.are_codes(f * values)), None
        )
        values = stretch(values * (factor or stated))[0]
        status = line.casefold() == "status" or (not named and np.nanmin(np.abs(values)) > 0xFFFF)
        if named or (factor and events.are_pulses(values)):
            triggers += events.of_triggers(values, float(raw.info["sfreq"]), status)
    return triggers


def _listed_beside(path: Path, raw: Any) -> list[Event]:
    """The events of an MNE events file, which count from the amplifier's first sample."""
    file_events, sfreq = [], float(raw.info["sfreq"])
    for events_file in companions.event_files(path):
        with reading(events_file):
            rows = mne.read_events(events_file).tolist()
        file_events += [
            Event((sample - int(raw.first_samp)) / sfreq, 0.0, str(code))
            for sample, _, code in rows
        ]
    return file_events


def from_raw(raw: Any, name: str, trial_names: Sequence[str] = ()) -> RecordingFile:
    """Wraps an MNE `Raw` object. Annotations in `trial_names` never count as marks."""

    def load(positions: list[int]) -> np.ndarray:
        with reading(name):
            return raw.get_data(picks=positions) * VOLTS_TO_MICROVOLTS

    sfreq, flags = float(raw.info["sfreq"]), eeg_flags(raw.info)
    annotations = annotation_events(raw.annotations, raw.first_time)
    file = RecordingFile(name, tuple(raw.ch_names), flags, sfreq, int(raw.n_times), load)
    file = dataclasses.replace(
        file,
        events=lambda: annotations + triggers_in(raw, name),
        simulated=raw.info["description"] == SIMULATED,
        bad_channels=bad_channels(raw.info),
    )
    return marks.with_marks(file, annotations, trial_names)


def with_sample_checks(
    file: RecordingFile, raw: Any, stated: Sequence[float | None], data: DataSettings
) -> RecordingFile:
    """Uses the samples to rule out channels that hold codes, and to correct a wrong unit."""
    middle, half = int(raw.n_times) // 2, round(units.SAMPLE_S * file.sfreq / 2)
    with reading(file.name):
        raw.get_data(start=raw.n_times - 1)  # fails now if the samples are cut short
        sample = raw.get_data(start=max(middle - half, 0), stop=min(middle + half, raw.n_times))
    flags = list(file.is_eeg)
    for position in channels.odd_ones_out(file.ch_names):
        flags[position] = flags[position] and not channels.holds_codes(file.load([position])[0])
    file = dataclasses.replace(file, is_eeg=tuple(flags))
    return units.with_checked_units(
        file, sample * VOLTS_TO_MICROVOLTS, assumed_units(raw), stated, data.unit
    )


def _samples(path: Path, read: Callable[[], Any], positions: list[int]) -> np.ndarray:
    with reading(path):
        return read().get_data(picks=positions) * VOLTS_TO_MICROVOLTS


def open_with(
    path: Path, read: Callable[[], Any], data: DataSettings, notes: Sequence[str] = ()
) -> RecordingFile:
    """Opens a file with the MNE reader that `read` calls."""
    with reading(path) as read_notes:
        raw = read()
    if path.suffix.lower() == ".gdf":
        codes = set(raw.annotations.description) - set(data.event_names)
        raw.annotations.rename({code: _GDF_MARKS[code] for code in codes & set(_GDF_MARKS)})
    file = from_raw(raw, str(path), data.event_names)
    other_files = {Path(name).resolve() for name in raw.filenames if name} - {path.resolve()}
    files = companions.inside(path) if path.is_dir() else (path, *sorted(other_files))
    embedded_events = file.events
    file = dataclasses.replace(
        file,
        files=files,
        notes=(*file.notes, *notes, *read_notes),
        events=lambda: embedded_events() + _listed_beside(path, raw),
    )
    if raw.preload:  # read again on request, so that a study's recordings are not all held
        reload = functools.partial(_samples, path, read)
        file = dataclasses.replace(file, load=reload, events=file.events().copy)
    stated: list[float | None] = list(assumed_units(raw))
    if path.suffix.lower() in (".vhdr", ".ahdr"):
        stated = _named_units(raw)
    return with_sample_checks(file, raw, stated, data)


def open_file(path: Path, data: DataSettings) -> RecordingFile:
    options = {"ch_type": "eeg"} if path.suffix.lower() == ".data" else {}  # Nicolet's has none
    return open_with(path, functools.partial(mne.io.read_raw, path, **options), data)
