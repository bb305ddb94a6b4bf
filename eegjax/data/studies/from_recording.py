"""One recording without a trial table, as the input of a prediction."""

from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.recordings.formats import open_recording
from eegjax.data.studies.common import common_channels_and_rate
from eegjax.data.trials import Dataset, Segment, Source, Trial


def as_dataset(path: Path, data: DataSettings) -> Dataset:
    """Opens one recording as a data set with a single unlabelled trial."""
    file = open_recording(path, data)
    ch_names, sfreq, notes = common_channels_and_rate([file], data.channels)

    def read(_: str) -> list[Trial]:
        return [Trial("1", "1", (), Segment(file.read(ch_names)))]

    return Dataset((), ch_names, sfreq, {path.name: Source(file.files)}, read, tuple(notes))
