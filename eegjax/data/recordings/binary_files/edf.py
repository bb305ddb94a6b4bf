"""EDF and BDF files, with what MNE does not handle: pauses, mixed rates, units and Latin-1."""

import dataclasses
import re
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels, limits
from eegjax.data.reading import reading
from eegjax.data.recordings import companions, marks, units
from eegjax.data.recordings.binary_files import mne_files
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.support import InputError

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


class _Header(NamedTuple):
    size: int  # in bytes
    records: int  # -1 if it is unknown
    paused: bool  # EDF+D, whose records need not follow each other
    names: list[str]
    units: list[str]
    record_bytes: np.ndarray  # [signal]


def _number(field: str, path: Path) -> int:
    if not re.fullmatch(r"[+-]?[0-9]+", field := field.strip("\0 ")):
        raise InputError(
            f"{path} is truncated, damaged or of an unknown kind: its header has {field!r} in"
            " place of a number."
        )
    return int(field)


def _header(path: Path) -> _Header:
    with path.open("rb") as file:
        start = file.read(256)
        size, records, count = (
            _number(field.decode("latin-1"), path)
            for field in (start[184:192], start[236:244], start[252:])
        )
        signal_headers = file.read(256 * max(count, 0)).decode("latin-1")

    def fields(offset: int, width: int) -> list[str]:
        starts = range(offset * count, (offset + width) * count, width)
        return [signal_headers[byte : byte + width].strip("\0 ") for byte in starts]

    sizes = np.array([_number(field, path) for field in fields(216, 8)]) * (
        3 if start[0] == 0xFF else 2
    )
    return _Header(size, records, start[195:197] == b"+D", fields(0, 16), fields(96, 8), sizes)


def _check_length(path: Path, header: _Header) -> None:
    """Refuses a truncated file, which MNE would silently read as a shorter one."""
    expected = header.size + header.records * int(header.record_bytes.sum())
    if path.stat().st_size < expected:
        raise InputError(
            f"{path} is truncated: its header promises {expected:,} bytes and it has"
            f" {path.stat().st_size:,}. Copy or export it again."
        )


def _read(path: Path, **options: Any) -> tuple[Any, str]:
    """Returns the `Raw` and its text's encoding. The standard says UTF-8; many write Latin-1."""
    try:
        return mne.io.read_raw(path, **options), "utf8"
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeError):
            raise
        return mne.io.read_raw(path, encoding="latin1", **options), "latin1"


def _faster_than_the_eeg(header: _Header, requested: tuple[str, ...]) -> list[str]:
    """Returns the unused channels whose higher rate would make MNE upsample the EEG."""
    used = channels.looks_like_eeg(header.names)
    if requested:
        used = [
            channels.canonical(name) in map(channels.canonical, requested) for name in header.names
        ]
    top = max(header.record_bytes[used], default=np.inf)
    sizes = zip(header.names, header.record_bytes, strict=True)
    return [name for name, size in sizes if size > top and name not in _ANNOTATIONS]


def _record_starts(path: Path, header: _Header) -> np.ndarray:
    """Each record's time in seconds, which EDF+ writes as its first annotation."""
    signal = next(position for position, name in enumerate(header.names) if name in _ANNOTATIONS)
    offset, step = int(header.record_bytes[:signal].sum()), int(header.record_bytes.sum())
    starts = []
    with path.open("rb") as file:
        for record in range((path.stat().st_size - header.size) // step):
            file.seek(header.size + record * step + offset)
            if not (stamp := re.match(rb"[+-]\d+\.?\d*", file.read(32))):
                raise InputError(f"{path} has pauses, but record {record + 1} states no time.")
            starts.append(float(stamp[0]))
    return np.array(starts) - starts[0]


def _in_true_time(values: np.ndarray, starts: np.ndarray, sfreq: float) -> np.ndarray:
    """Moves each record of [channel, time] to its time, and leaves NaN in the pauses."""
    first, size = np.rint(starts * sfreq).astype(int), values.shape[1] // len(starts)
    signal = np.full((len(values), first[-1] + size), np.nan)
    signal[:, (first[:, None] + np.arange(size)).ravel()] = values
    return signal


def _with_pauses(
    file: RecordingFile, full_raw: Any, starts: np.ndarray, encoding: str, data: DataSettings
) -> RecordingFile:
    path, record_s = Path(file.name), file.seconds / len(starts)
    pauses = np.diff(starts) - record_s
    if pauses.min(initial=0) < -1 / file.sfreq:
        raise InputError(f"{path}: the time jumps back after record {pauses.argmin() + 1}.")
    if not (paused := pauses > 0.5 / file.sfreq).any():
        return file
    samples = round(starts[-1] * file.sfreq) + file.samples // len(starts)
    limits.check_signal(sum(file.is_eeg), samples, f"{path}, with its pauses,")
    with reading(path):  # a Raw drops the annotations past its own, shorter, end
        annotations = mne_files.annotation_events(mne.read_annotations(path, encoding=encoding))

    def stretched(values: np.ndarray) -> np.ndarray:
        return _in_true_time(values, starts, full_raw.info["sfreq"])

    edges = np.r_[starts[:-1][paused] + record_s, starts[1:][paused]]
    note = (
        f"{path.name}: {paused.sum()} pause(s), {pauses[paused].sum():.3g} s in all, keep their"
        " length."
    )
    longer = dataclasses.replace(
        file,
        samples=samples,
        load=lambda positions: _in_true_time(file.load(positions), starts, file.sfreq),
        events=lambda: annotations + mne_files.triggers_in(full_raw, file.name, stretched),
        bad=(),
        joins=tuple(edges.tolist()),
        notes=(*file.notes, note),
    )
    return marks.with_marks(longer, annotations, data.event_names)


def open_edf(path: Path, data: DataSettings) -> RecordingFile:
    with reading(path) as read_notes:
        header = _header(path)
        _check_length(path, header)
        full_raw, encoding = _read(path)
    if events_file := companions.annotation_file(path):
        with reading(events_file):
            listed = mne.read_annotations(events_file)
            full_raw.annotations.append(listed.onset, listed.duration, listed.description)
    with reading(path):
        faster = _faster_than_the_eeg(header, data.channels)
        raw = _read(path, exclude=faster)[0] if faster else full_raw
        paused = header.paused and not {*header.names}.isdisjoint(_ANNOTATIONS)
        starts = _record_starts(path, header) if paused else None
    stated = [
        units.microvolts_in(unit)
        for name, unit in zip(header.names, header.units, strict=True)
        if name not in (*faster, *_ANNOTATIONS)
    ]
    file = mne_files.with_sample_checks(
        mne_files.from_raw(raw, str(path), data.event_names), raw, stated, data
    )
    file = dataclasses.replace(
        file,
        ch_names=(*file.ch_names, *faster),
        is_eeg=file.is_eeg + (False,) * len(faster),
        files=(path,),
        notes=(*file.notes, *(note for note in read_notes if not (paused and "outside" in note))),
        events=mne_files.from_raw(full_raw, str(path)).events,
    )
    return file if starts is None else _with_pauses(file, full_raw, starts, encoding, data)
