"""FieldTrip's raw and epoched structures, which MNE checks and turns into plain arrays."""

from pathlib import Path

import mne
import numpy as np

from eegjax.data.reading import reading
from eegjax.data.recordings.bare import variables
from eegjax.data.recordings.bare.variables import Variables


def standardised(arrays: Variables, path: Path) -> Variables:
    """The variables, with the trials of each FieldTrip structure as MNE reads them.

    MNE takes no trials of unequal length, so those stay the cell array that they are.
    """
    arrays = dict(arrays)
    for name in [key.removesuffix(".trial") for key in arrays if key.endswith(".trial")]:
        trials, labels, rate = (
            arrays.get(f"{name}.{field}") for field in ("trial", "label", "fsample")
        )
        if "." in name or not isinstance(labels, np.ndarray) or not variables.is_numeric(rate):
            continue
        epoched = isinstance(trials, list) and len({trial.shape for trial in trials}) == 1
        if not (epoched or (isinstance(trials, np.ndarray) and trials.ndim == 2)):
            continue
        with reading(path):
            info = mne.create_info(variables.as_cells(labels.ravel()), np.ravel(rate)[0], "eeg")  # type: ignore[arg-type]
            read = mne.read_epochs_fieldtrip if epoched else mne.io.read_raw_fieldtrip
            signal = read(path, info, data_name=name).get_data()
        arrays[f"{name}.trial"] = list(signal) if epoched else signal
    return arrays
