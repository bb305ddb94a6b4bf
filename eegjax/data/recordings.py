"""Opening a recording of any kind, and finding what several have in common."""

from collections.abc import Sequence
from pathlib import Path

from eegjax.data import channels, mne_files, text, text_recordings
from eegjax.data.recording_file import RecordingFile
from eegjax.data.trials import Dataset, Segment, Source, Trial
from eegjax.errors import InputError, listing
from eegjax.settings import Data


def open_recording(path: Path, data: Data) -> RecordingFile:
    if path.suffix.lower() in text.SUFFIXES:
        return text_recordings.open_file(path, data)
    return mne_files.open_file(path)


def shared_layout(
    recordings: Sequence[RecordingFile], wanted: Sequence[str]
) -> tuple[tuple[str, ...], float, list[str]]:
    """The channels that all recordings have (or `wanted`), the lowest rate, and notes on both."""
    notes = [note for recording in recordings for note in recording.notes]
    shared = [channels.canonical(name) for name in wanted] or recordings[0].eeg_names
    for recording in [] if wanted else recordings:
        own = set(recording.eeg_names)
        if not own.intersection(shared):
            problem = (
                f"shares no EEG channel with {listing(shared)}" if own else "has no EEG channel"
            )
            raise InputError(
                f"{recording.name} {problem}. It has: {listing(recording.ch_names, most=40)}."
                " Name the channels to use with data.channels."
            )
        shared = [name for name in shared if name in own]
    for recording in recordings:
        channels.positions(recording.ch_names, shared, recording.name)
    if not wanted and (lost := sorted({n for r in recordings for n in r.eeg_names} - set(shared))):
        lacking = next(r.name for r in recordings if lost[0] not in r.eeg_names)
        notes.append(f"Left out {listing(lost)}: not in every file ({lacking} lacks {lost[0]}).")
    rates = sorted({recording.sfreq for recording in recordings})
    if len(rates) > 1:
        found = listing(f"{rate:g}" for rate in rates)
        notes.append(f"The files are sampled at {found} Hz, and are resampled to one rate.")
    return tuple(shared), rates[0], notes


def as_dataset(path: Path, data: Data) -> Dataset:
    """One recording as one trial without a label."""
    file = open_recording(path, data)
    ch_names, sfreq, notes = shared_layout([file], data.channels)

    def read(_: str) -> list[Trial]:
        return [Trial("1", "1", (), Segment(file.read(ch_names)))]

    return Dataset((), ch_names, sfreq, {path.name: Source(file.files)}, read, tuple(notes))
