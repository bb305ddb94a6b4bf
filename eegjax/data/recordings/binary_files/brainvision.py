"""BrainVision recordings, whose header names its two other files and is seldom updated."""

import dataclasses
import re
import shutil
import tempfile
from pathlib import Path, PureWindowsPath
from typing import Any

import mne
import numpy as np

from eegjax.config import DataSettings
from eegjax.data import limits
from eegjax.data.recordings import companions
from eegjax.data.recordings.binary_files import mne_files
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.support import InputError


def _part(header: Path, field: str, default_suffix: str, notes: list[str]) -> Path | None:
    """The file that is named like the header, or else the one that the header names.

    In a renamed copy the header names a file that is gone, or worse, another person's.
    """
    line = re.search(rb"(?im)^%b *=(.*)" % field.encode(), header.read_bytes())
    try:
        text = line[1].decode() if line else ""
    except UnicodeError:
        text = line[1].decode("latin-1") if line else ""
    stated = PureWindowsPath(text.strip().replace("$b", header.stem))
    same_stem = companions.beside(header, header.stem + (stated.suffix or default_suffix))
    if (
        same_stem
        and stated.name
        and companions.folded(same_stem.name) != companions.folded(stated.name)
    ):
        notes.append(
            f"{header.name}: read {same_stem.name}, although the header names {stated.name}."
        )
    return same_stem or (companions.beside(header, stated.name) if stated.name else None)


def _stated(header: Path, field: str) -> str:
    line = re.search(rb"(?im)^%b *= *(\S+)" % field.encode(), header.read_bytes())
    return line[1].decode("latin-1").upper() if line else ""


def _count(header: Path, field: str) -> int:
    return int(digits) if re.fullmatch("[0-9]{1,12}", digits := _stated(header, field)) else 0


def _as_binary(header: Path, samples: Path) -> Path:
    """Rewrites text samples, of which MNE reads few layouts, as floats beside a copied header."""
    limits.check_file(samples, limits.TEXT_RECORDING_BYTES, "a text recording")
    lines = samples.read_text("latin-1").splitlines()[_count(header, "SkipLines") :]
    mark = "," if _stated(header, "DecimalSymbol") == "," else "."
    skipped = _count(header, "SkipColumns")
    try:
        rows = [
            re.split(r"[\s;,]+", line.replace(mark, ".").strip())[skipped:]
            for line in lines
            if line.strip()
        ]
        values = np.array(rows, "<f4")
    except ValueError:
        raise InputError(f"{samples} is truncated, or holds more than numbers.") from None
    values = values.T if _stated(header, "DataOrientation") == "VECTORIZED" else values
    if values.shape[1:] != (count := _count(header, "NumberOfChannels"),):
        raise InputError(f"{samples} does not hold the {count} channels that its header names.")
    content = re.sub(rb"(?im)^(DataFormat *=)[^\r\n]*", rb"\1BINARY", header.read_bytes())
    content = re.sub(rb"(?im)^(DataOrientation *=)[^\r\n]*", rb"\1MULTIPLEXED", content)
    content = re.sub(
        rb"(?im)^\[ASCII Infos\]", b"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32", content
    )
    header.write_bytes(content)
    np.ascontiguousarray(values).tofile(binary := header.with_suffix(".eeg"))
    return binary


def open_brainvision(path: Path, data: DataSettings) -> RecordingFile:
    notes: list[str] = []
    samples, markers = (
        _part(path, "DataFile", ".eeg", notes),
        _part(path, "MarkerFile", ".vmrk", notes),
    )
    if not samples:
        raise InputError(f"{path} needs its data file, such as {path.stem}.eeg, beside it.")
    companions.check_downloaded(samples)
    notes += [f"{path.name}: there is no marker file, so no events."] * (not markers)

    def read() -> Any:
        with tempfile.TemporaryDirectory() as folder:  # MNE wants both endings in lower case
            header = shutil.copyfile(path, Path(folder, "copy" + path.suffix.lower()))
            marker = markers and shutil.copyfile(
                markers, Path(folder, "copy" + markers.suffix.lower())
            )
            as_text = _stated(header, "DataFormat") == "ASCII"
            source = _as_binary(header, samples) if as_text else samples.absolute()
            parts = {"data_fname": source, "marker_fname": marker or False}
            raw = mne.io.read_raw_brainvision(header, overrides=parts, preload=as_text)
        raw.filenames = [samples.absolute()]
        return raw

    file = mne_files.open_with(path, read, data, notes)
    stated = _count(path, "DataPoints")
    note = f"{path.name}: its header promises {stated:,} samples, and it has {file.samples:,}."
    return dataclasses.replace(file, notes=file.notes + (note,) * (stated not in (0, file.samples)))
