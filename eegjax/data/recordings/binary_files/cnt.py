"""The two formats that end in .cnt: ANT Neuro's, and Neuroscan's, whose header is often wrong."""

import dataclasses
import functools
import mmap
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegjax.config import DataSettings
from eegjax.data.reading import reading
from eegjax.data.recordings import companions
from eegjax.data.recordings.binary_files import mne_files
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.support import InputError

_SAMPLES_COMPARED = 4096
_CLEARLY_SMOOTHER = 1.5


def _roughness(raw: Any) -> float:
    """Var(diff(x)) / Var(x), which is high at the wrong sample width because channels mix."""
    sample = raw.get_data(stop=min(_SAMPLES_COMPARED, raw.n_times))
    spread = sample.var(-1)
    return float(np.mean(np.diff(sample).var(-1)[spread > 0] / spread[spread > 0]))


def _open_ant(path: Path, data: DataSettings) -> RecordingFile:
    """Opens an ANT file, unless it lacks the trailer: ANT's library would crash the process."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content.rfind(b"[StartDate]") < 0:
            raise InputError(
                f"{path} lacks the start date that ANT's reader needs. If it is truncated, copy it"
                " again; otherwise export it from the recorder as BrainVision."
            )
    recording = mne_files.open_with(path, functools.partial(mne.io.read_raw_ant, path), data)
    segments = companions.beside(path, f"{path.stem}.seg")
    return _with_restarts(recording, segments) if segments else recording


def _with_restarts(recording: RecordingFile, segments: Path) -> RecordingFile:
    """Adds the joins of a .seg file, whose lines end in the lengths of the later segments."""
    lines = [line.split() for line in segments.read_text("latin-1").splitlines() if "=" not in line]
    counts = [line[-1] for line in lines if line]
    if not all(map(str.isdecimal, counts)) or sum(map(int, counts)) >= recording.samples:
        raise InputError(
            f"{segments} does not list the segments of {recording.name}. Copy both again."
        )
    joins = (recording.samples - np.cumsum([*map(int, reversed(counts))])) / recording.sfreq
    return dataclasses.replace(recording, joins=(*recording.joins, *joins.tolist()))


def open_cnt(path: Path, data: DataSettings) -> RecordingFile:
    """Opens an ANT or a Neuroscan file.

    Neuroscan states no sample width, and MNE infers it from a count that may be wrong or halved. So
    both widths are tried, and a clearly smoother signal overrules the header.
    """
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return _open_ant(path, data)
    stated, roughness, lengths = None, {}, {}
    failure = InputError(f"{path} holds no samples. Copy it again.")
    for width in ("auto", "int32", "int16"):
        try:
            with reading(path):
                recount = None if width == "auto" else True
                raw = mne.io.read_raw_cnt(path, data_format=width, recompute_n_samples=recount)
                if width == "auto":
                    stated = raw.n_times
                elif raw.n_times > 1:
                    roughness[width], lengths[width] = _roughness(raw), raw.n_times
        except InputError as error:
            failure = error
    if not roughness and not stated:
        raise failure
    width = min(roughness, key=roughness.__getitem__, default="auto")
    agreeing = [candidate for candidate in lengths if lengths[candidate] == stated]
    if stated and not (agreeing and roughness[width] < roughness[agreeing[0]] / _CLEARLY_SMOOTHER):
        return mne_files.open_with(path, functools.partial(mne.io.read_raw_cnt, path), data)
    note = (
        f"{path.name}: its header's count of samples is wrong, so it was read as"
        f" {lengths[width]:,} samples of {width[3:]} bits, which gives the smoother signal."
    )
    read = functools.partial(mne.io.read_raw_cnt, path, data_format=width, recompute_n_samples=True)
    return mne_files.open_with(path, read, data, [note])
