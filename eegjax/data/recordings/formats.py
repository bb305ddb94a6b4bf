"""Opening a recording with the reader that suits its format."""

import dataclasses
import math
import re
from collections.abc import Callable
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.recordings import bids_sidecars, companions
from eegjax.data.recordings.bare import naming, variables
from eegjax.data.recordings.bare.reader import open_array
from eegjax.data.recordings.binary_files import mne_files
from eegjax.data.recordings.binary_files.brainvision import open_brainvision
from eegjax.data.recordings.binary_files.cnt import open_cnt
from eegjax.data.recordings.binary_files.edf import open_edf
from eegjax.data.recordings.binary_files.epochs import open_eeglab, open_fif
from eegjax.data.recordings.binary_files.xdf import open_xdf
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.recordings.text_files.reader import open_text
from eegjax.data.tables import text

_THROUGH_MNE = (".gdf", ".mff", ".cdt", ".nedf", ".nxe", ".lay", ".ns3", ".mefd")
# The reader for each file name ending. Any other file is read as text, or else MNE gets to try it.
READERS: dict[str, Callable[[Path, DataSettings], RecordingFile]] = {
    **dict.fromkeys(text.SUFFIXES, open_text),
    **dict.fromkeys(variables.SUFFIXES, open_array),
    **dict.fromkeys((".edf", ".bdf"), open_edf),
    **dict.fromkeys((".vhdr", ".ahdr"), open_brainvision),
    **dict.fromkeys(_THROUGH_MNE, mne_files.open_file),
    ".cnt": open_cnt,
    ".set": open_eeglab,
    ".fif": open_fif,
    ".xdf": open_xdf,
}
_FIELDS: dict[Callable[..., RecordingFile], tuple[str, ...]] = {
    open_text: ("unit",),
    open_array: ("sfreq", "unit", "variable", "axes"),
    open_xdf: ("stream",),
}
# Endings that anything may have count with a header beside them (Curry 7, Nicolet), or with the
# first bytes of Nihon Kohden or BCI2000.
_WITH_A_HEADER = {".dat": ".dap", ".data": ".head"}
_FIRST_BYTES = {".eeg": (b"EEG-", b"QI-403", b"DAE-2100"), ".dat": (b"BCI2000V", b"HeaderLen")}
_OTHER_FIF = re.compile(r"[-_](eve|ica|ave|cov|trans|fwd|inv|src|bem|annot|proj)\.fif$")


def _suffix(path: Path) -> str:
    return Path(path.name.lower().replace(".fif.gz", ".fif")).suffix


def _is_for_mne(path: Path) -> bool:
    if (suffix := _suffix(path)) not in (*_WITH_A_HEADER, *_FIRST_BYTES) or not path.is_file():
        return False
    if suffix in _WITH_A_HEADER and companions.beside(path, path.stem + _WITH_A_HEADER[suffix]):
        return True
    with path.open("rb") as file:
        return file.read(16).startswith(_FIRST_BYTES.get(suffix, ()))


def is_array_file(path: Path) -> bool:
    return _suffix(path) in variables.SUFFIXES


def is_binary_recording(path: Path) -> bool:
    """Whether a file is in a device's format. Of a split recording, only the first part is."""
    if _suffix(path) not in READERS:
        return _is_for_mne(path)
    if _suffix(path) in text.SUFFIXES or is_array_file(path):
        return False
    not_a_recording = _OTHER_FIF.search(path.name.lower().removesuffix(".gz"))
    return not not_a_recording and companions.header_of(companions.first_part(path)) == path


def open_recording(path: Path, data: DataSettings, whole: bool = True) -> RecordingFile:
    """Opens a recording in any format, and applies its BIDS sidecars.

    A later part of a split recording opens the whole one or, unless `whole`, starts at that part.
    """
    header = companions.header_of(companions.first_part(path) if whole else path)
    companions.check_downloaded(header)
    if not (reader := READERS.get(_suffix(header))):
        as_text = not _is_for_mne(header) and text.looks_like_numbers(header)
        reader = open_text if as_text else mne_files.open_file
    file = naming.renamed(reader(header, data).applying(*_FIELDS.get(reader, ())), data)
    if math.isclose(file.sfreq, data.sfreq or 0, rel_tol=1e-3):
        file = file.applying("sfreq")
    if header != path:
        note = f"{path.name}: it is part of {header.name}, which was opened instead."
        file = dataclasses.replace(file, notes=(*file.notes, note))
    return bids_sidecars.with_sidecars(file, header, data).with_bad_channel_policy(data)
