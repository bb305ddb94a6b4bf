"""XDF files from Lab Streaming Layer: one EEG stream, and the markers of all the others."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from eegjax.config import DataSettings
from eegjax.data import channels, limits
from eegjax.data.names import tidy
from eegjax.data.reading import reading
from eegjax.data.recordings import events, marks, time_stamps, units
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.support import InputError, listing

_Stream = dict[str, Any]
_SMOOTHED_OVER = 255  # samples
_FEWEST_SAMPLES = 32
_DRIFT = 0.001
_BOUNDARY = bytes.fromhex("0112050043a546dccbf5410fb30ed5467383cbe4")


def _chunk_ends(path: Path) -> list[int]:
    """Returns each chunk's end offset. Refuses a truncated file, which pyxdf would accept."""
    size, ends = path.stat().st_size, []
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{path} is no XDF file: it does not start with 'XDF:'.")
        while file.tell() < size:
            width = file.read(1)[0]
            length = int.from_bytes(file.read(min(width, 8)), "little")
            if width not in (1, 4, 8) or not 0 < length <= size - file.tell():
                raise InputError(
                    f"{path} is truncated or damaged at byte {file.tell():,}. Copy it again."
                )
            ends.append(file.seek(length, 1))
    return ends


def _streams(path: Path) -> tuple[list[_Stream], list[str]]:
    """Loads all streams on one clock, with notes. Dejittering is off, since it hides gaps.

    After a damaged chunk pyxdf skips to the next boundary, which may never come. So a damaged
    file is read from a copy that has a boundary after every chunk.
    """
    import pyxdf

    with reading(path) as notes:
        streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    if any("scanning forward" in note for note in notes):
        with tempfile.TemporaryDirectory() as folder:
            with path.open("rb") as source, (copy := Path(folder, path.name)).open("wb") as target:
                for end in _chunk_ends(path):
                    target.write(source.read(end - source.tell()) + _BOUNDARY)
            with reading(path) as notes:
                streams = pyxdf.load_xdf(copy, dejitter_timestamps=False)[0]
        notes = [note for note in notes if "scanning forward" not in note]
        notes.append(f"{path.name}: it has damaged chunks, whose samples or markers are lost.")
    return _rejoined([stream for stream in streams if len(stream["time_stamps"])]), notes


def _rejoined(streams: list[_Stream]) -> list[_Stream]:
    """Joins the sampled streams that one device sent in turn, as when it was restarted."""
    kept, last_by_device = [], dict[tuple, _Stream]()
    for stream in streams:
        keys = ("name", "type", "channel_count", "nominal_srate")
        last = last_by_device.get(device := tuple(_field(stream["info"], key) for key in keys))
        if last and _is_sampled(stream) and last["time_stamps"][-1] < stream["time_stamps"][0]:
            for key in ("time_stamps", "time_series"):
                last[key] = np.concatenate([last[key], stream[key]])
        else:
            kept.append(stream)
            last_by_device[device] = stream
    return kept


def _field(node: Any, *keys: str) -> Any:
    """Descends through pyxdf's XML, where every element is a list. "" if it is not there."""
    for key in keys:
        node = (node.get(key) or [""])[0] if isinstance(node, dict) else ""
    return node or ""


def _channel_fields(stream: _Stream, key: str) -> list[str]:
    listed = (_field(stream["info"], "desc", "channels") or {}).get("channel", [])
    count = stream["time_series"].shape[1]
    return (
        [tidy(_field(channel, key)) for channel in listed] if len(listed) == count else [""] * count
    )


def _is_sampled(stream: _Stream) -> bool:
    """Whether a stream is regularly sampled. Marker streams declare any rate, so stamps decide."""
    rate, stamps = _field(stream["info"], "nominal_srate"), stream["time_stamps"]
    if not isinstance(stream["time_series"], np.ndarray) or float(rate or 0) <= 0:
        return False
    dense = (
        len(stamps) > _FEWEST_SAMPLES and np.median(np.diff(stamps)) < 1 / time_stamps.LOWEST_RATE
    )
    return bool(dense) or not _holds_markers(stream)


def _holds_markers(stream: _Stream) -> bool:
    return any(channels.is_marker(_field(stream["info"], key)) for key in ("type", "name"))


def _footer_notes(streams: list[_Stream], path: Path) -> list[str]:
    notes = []
    for stream in streams:
        stated, read = (
            _field(stream.get("footer", {}).get("info"), "sample_count"),
            len(stream["time_stamps"]),
        )
        if str(stated).isdecimal() and int(stated) > read + 1:  # some recorders count one too many
            notes.append(
                f"{path.name}: the stream {_field(stream['info'], 'name')} promises {stated}"
                f" samples, and has {read}."
            )
    return notes


def _eeg_stream(streams: list[_Stream], path: Path, name: str | None) -> int:
    sampled = {index: stream["info"] for index, stream in enumerate(streams) if _is_sampled(stream)}
    key, expected = ("name", name.casefold()) if name else ("type", "eeg")
    names = {index: _field(info, "name") for index, info in sampled.items()}
    if len({*names.values()}) < len(names):  # then a number tells them apart
        names = {index: f"{names[index]}#{number}" for number, index in enumerate(names, 1)}
    matches = [
        index
        for index, info in sampled.items()
        if expected in (_field(info, key).casefold(), name and names[index].casefold())
    ]
    if len(matches := matches or ([] if name else list(sampled))) != 1:
        raise InputError(
            f"{path} has {len(matches)} streams that could be the EEG. Name one with data.stream."
            f" Its sampled streams are: {listing(names.values()) or 'none'}."
        )
    return matches[0]


def _markers(stream: _Stream) -> list[tuple[float, str]]:
    """The (time stamp, name) of each event in a marker stream."""
    stamps, values = stream["time_stamps"], stream["time_series"]
    if not _is_sampled(stream):
        return [
            (stamp, tidy(str(row[0])).removesuffix(".0"))
            for stamp, row in zip(stamps, values, strict=True)
        ]
    if not _holds_markers(stream):
        return []
    return [(stamps[int(event.onset)], event.name) for event in events.of_triggers(values[:, 0], 1)]


def _time_axis(stream: _Stream, path: Path) -> tuple[float, np.ndarray, list[str]]:
    """Returns the rate, each row's sample number with the gaps counted, and notes."""
    stamps, stated = stream["time_stamps"], float(_field(stream["info"], "nominal_srate"))
    if len(stamps) < 2 or time_stamps.typical_step(stamps) <= 0:
        raise InputError(f"{path}: the EEG stream has no two samples with rising time stamps.")
    timing = time_stamps.timing(stamps, stated)
    assert timing is not None
    if timing.restarts:
        raise InputError(
            f"{path}: the EEG stream's time jumps back at sample {timing.restarts[0]:,}."
        )
    notes = time_stamps.notes_on(path.name, timing, stated, tolerance=_DRIFT)
    sfreq = stated if abs(timing.sfreq / stated - 1) <= _DRIFT else timing.sfreq
    return sfreq, time_stamps.places(timing.missing), notes


def open_xdf(path: Path, data: DataSettings) -> RecordingFile:
    limits.check_file(path, limits.WHOLE_FILE_BYTES, "an XDF file")
    _chunk_ends(path)
    streams, read_notes = _streams(path)
    stream = streams[chosen := _eeg_stream(streams, path, data.stream)]
    sfreq, places, notes = _time_axis(stream, path)
    if read_notes:
        read_notes[-1] += f" The EEG that was read ends at {(places[-1] + 1) / sfreq:.4g} s."
    notes = [*read_notes, *_footer_notes(streams, path), *notes]
    names = [
        name or f"CH{number}" for number, name in enumerate(_channel_fields(stream, "label"), 1)
    ]
    limits.check_signal(len(names), places[-1], f"{path}, with its gaps,")

    def on_axis(values: np.ndarray) -> np.ndarray:
        signal = np.full((values.shape[1], places[-1] + 1), np.nan)
        signal[:, places] = values.T
        return signal

    # An amplifier's clock drifts against the computer's, so markers go by the stamps near them.
    stamps = stream["time_stamps"]
    lag = scipy.ndimage.median_filter(stamps - places / sfreq, _SMOOTHED_OVER, mode="nearest")
    markers = [
        Event(float(stamp - np.interp(stamp, lag + places / sfreq, lag)), 0.0, name)
        for marker_stream in streams
        if marker_stream is not stream
        for stamp, name in _markers(marker_stream)
    ]
    outside = markers and not any(0 <= mark.onset <= places[-1] / sfreq for mark in markers)
    for position, name in enumerate(names):
        if channels.is_marker(name):
            markers += events.of_triggers(on_axis(stream["time_series"][:, [position]])[0], sfreq)
    if outside:
        notes.append(
            f"{path.name}: the clocks of its EEG and of its markers do not overlap, so no marker"
            " can be placed. Give the trials' onsets in a trial table."
        )
        if data.events and not any(0 <= mark.onset <= places[-1] / sfreq for mark in markers):
            raise InputError(notes[-1])
    kinds = [kind.casefold() in ("", "eeg") for kind in _channel_fields(stream, "type")]
    file = RecordingFile(
        str(path),
        tuple(names),
        tuple(map(bool, np.logical_and(kinds, channels.looks_like_eeg(names)))),
        sfreq,
        int(places[-1]) + 1,
        lambda positions: on_axis(_streams(path)[0][chosen]["time_series"][:, positions]),
        (path,),
        tuple(notes),
        markers.copy,
    )
    sample = stream["time_series"][: round(units.SAMPLE_S * sfreq)].T.astype(float)
    stated = [units.microvolts_in(unit) for unit in _channel_fields(stream, "unit")]
    file = units.with_checked_units(file, sample, [1.0] * len(names), stated, data.unit)
    return marks.with_marks(file, markers, data.event_names)
