"""One recording without a trial table, as the input of a prediction."""

from pathlib import Path

from eegjax.config import DataSettings, source_fields
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.studies.common import common_channels_and_rate
from eegjax.data.trials import Dataset, Segment, Source, Trial


def of_file(file: RecordingFile, data: DataSettings) -> Dataset:
    """One opened recording as a data set with a single unlabelled trial."""
    ch_names, sfreq, notes = common_channels_and_rate([file], data.channels)

    def read(_: str) -> list[Trial]:
        return [Trial("1", "1", (), Segment(file.read(ch_names)))]

    applied = {*file.applied, *source_fields.ANY_RECORDING}
    sources = {Path(file.name).name: Source(file.files)}
    return Dataset((), ch_names, sfreq, sources, read, tuple(notes), applied=frozenset(applied))
