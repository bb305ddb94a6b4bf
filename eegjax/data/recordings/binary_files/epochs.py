"""FIF and EEGLAB files, which hold either a recording or epochs. Epochs are laid end to end."""

import dataclasses
import functools
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegjax.config import DataSettings
from eegjax.data import limits
from eegjax.data.reading import reading
from eegjax.data.recordings import companions, marks, units
from eegjax.data.recordings.binary_files import mne_files
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.tables.sheets import column_name
from eegjax.support import InputError


def _end_to_end(
    path: Path, read: Callable[[], Any], stored_unit: float, data: DataSettings
) -> RecordingFile:
    """Opens epochs as one signal with joins. `stored_unit` is the format's unit in µV."""
    limits.check_file(path, limits.WHOLE_FILE_BYTES, "a file of epochs")

    def joined(epochs: Any) -> np.ndarray:
        return np.concatenate(epochs.get_data(), -1) * mne_files.VOLTS_TO_MICROVOLTS

    def load(positions: list[int]) -> np.ndarray:
        with reading(path):  # read again, so that a study's epochs are not all held in memory
            return joined(read())[positions]

    with reading(path) as read_notes:
        signal = joined(epochs := read())
    sfreq, names = float(epochs.info["sfreq"]), {code: n for n, code in epochs.event_id.items()}
    length, before = len(epochs.times) / sfreq, max(-float(epochs.tmin), 0.0)
    table = epochs.metadata
    rows = [] if table is None else table.astype(object).fillna("").to_dict("records")
    cells = [{column_name(str(key)): str(value) for key, value in row.items()} for row in rows]
    events = [
        Event(index * length + before, length - before, str(names[code]), baseline_s=before)
        for index, code in enumerate(epochs.events[:, 2].tolist())
    ]
    events = [
        event._replace(cells=cells[index]) if cells else event for index, event in enumerate(events)
    ]
    file = RecordingFile(
        str(path),
        tuple(epochs.ch_names),
        mne_files.eeg_flags(epochs.info),
        sfreq,
        signal.shape[1],
        load,
        (path,),
        tuple(read_notes),
        events=events.copy,
        joins=tuple(index * length for index in range(1, len(events))),
        epoched=True,
        bad_channels=mne_files.bad_channels(epochs.info),
    )
    scale = [stored_unit] * len(signal)
    return units.with_checked_units(
        file, signal[:, : round(units.SAMPLE_S * sfreq)], scale, scale, data.unit
    )


def open_fif(path: Path, data: DataSettings) -> RecordingFile:
    with reading(path):
        epoched = _holds_epochs(path)
    if not epoched:
        return mne_files.open_file(path, data)
    read = functools.partial(mne.read_epochs, path, proj=False)
    return _end_to_end(path, read, mne_files.VOLTS_TO_MICROVOLTS, data)


def _holds_epochs(path: Path) -> bool:
    try:
        return bool(mne.read_epochs(path, preload=False).events.size)
    except ValueError:
        return False


def _eeglab_fields(path: Path, with_data: bool) -> dict[str, Any]:
    """A .set file holds its fields either at the top or in a struct named EEG."""
    import pymatreader

    fields = pymatreader.read_mat(path, ["EEG", "trials", "reject", *["data"] * with_data])
    return fields.get("EEG", fields)


def _eeglab(reader: Callable[..., Any], path: Path, samples: Path | None) -> Any:
    """Makes MNE read `samples`, whichever file the .set names, and in any letter case."""
    if not samples and path.suffix == ".set":
        return reader(path)
    with tempfile.TemporaryDirectory() as folder:
        header = shutil.copyfile(path, Path(folder, "copy.set"))
        epoched = reader is mne.read_epochs_eeglab
        if samples and epoched:
            shutil.copyfile(samples, header.with_suffix(".fdt"))
        elif samples:
            header.with_suffix(".fdt").touch()
        recording = reader(header) if samples or epoched else reader(header, preload=True)
    if not epoched:
        recording.filenames = [(samples or path).absolute()]
    return recording


def open_eeglab(path: Path, data: DataSettings) -> RecordingFile:
    limits.check_file(path, limits.WHOLE_FILE_BYTES, "an EEGLAB .set file")
    samples = companions.beside(path, f"{path.stem}.fdt")
    with reading(path):
        fields = _eeglab_fields(path, with_data=bool(samples))
    if not isinstance(fields, dict) or not isinstance(fields.get("trials"), int | float):
        raise InputError(f"{path} is no EEGLAB data set: it does not say how many trials it has.")
    epoched = fields["trials"] > 1
    stated = fields["data"] if isinstance(fields.get("data"), str) else ""  # or the samples
    samples = samples if stated else None
    notes = []
    if samples:
        companions.check_downloaded(samples)
        if companions.folded(samples.name) != companions.folded(stated):
            notes.append(f"{path.name}: read {samples.name}, although the file names {stated}.")
    if not epoched:
        read = functools.partial(_eeglab, mne.io.read_raw_eeglab, path, samples)
        return mne_files.open_with(path, read, data, notes)
    file = _end_to_end(
        path, functools.partial(_eeglab, mne.read_epochs_eeglab, path, samples), 1.0, data
    )
    marked = fields.get("reject")
    rejected = np.flatnonzero(marked.get("rejmanual", ())) if isinstance(marked, dict) else ()
    length = file.seconds / len(file.events())
    file = dataclasses.replace(
        file, files=(path, *filter(None, [samples])), notes=(*file.notes, *notes)
    )
    return marks.with_marks(file, [Event(index * length, length, "BAD") for index in rejected], ())
