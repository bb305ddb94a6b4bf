"""Lists the EEG recordings of a BIDS folder. Their sidecars are read when each is opened."""

import fnmatch
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.names import in_order, natural_key
from eegjax.data.recordings.formats import is_binary_recording
from eegjax.data.tables.table_rows import Row
from eegjax.support import InputError, choices, listing

_PLACES = ("sub-*/eeg", "sub-*/ses-*/eeg")
RATINGS = "sub-*/**/beh/*_beh.tsv"


def is_bids(folder: Path) -> bool:
    return any(any(folder.glob(f"{place}/sub-*_eeg.*")) for place in _PLACES)


def listed(folder: Path, data: DataSettings) -> tuple[list[Row], list[str]]:
    """A row for each recording of the chosen tasks, and notes. Runs share their session."""
    import mne_bids

    paths = [own for place in _PLACES for own in folder.glob(f"{place}/sub-*_eeg.*")]
    paths = sorted(filter(is_binary_recording, paths), key=lambda own: natural_key(own.as_posix()))
    if not paths:
        raise InputError(f"{folder} is a BIDS folder without signal files. Download them too.")
    try:
        named = {
            own: mne_bids.get_entities_from_fname(own.name, on_error="ignore") for own in paths
        }
    except ValueError as error:
        raise InputError(f"{folder}: {error}") from error
    tasks = in_order(own["task"] or "" for own in named.values())
    chosen = []
    for pattern in data.task or ["*"]:
        if not (
            fitting := [own for own in tasks if fnmatch.fnmatchcase(own.lower(), pattern.lower())]
        ):
            raise InputError(f"data.task is {pattern!r}. {choices(pattern, tasks)}")
        chosen += fitting
    rows = [
        Row(
            number,
            path.relative_to(folder).as_posix(),
            own["subject"],
            own["session"] or "1",
            str(number),
        )
        for number, (path, own) in enumerate(named.items(), 1)
        if (own["task"] or "") in chosen
    ]
    note = f"All the tasks are used ({listing(tasks)}). Choose among them with data.task."
    return rows, [note] * (len(tasks) > 1 and not data.task)
