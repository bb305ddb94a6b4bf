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


def file_rows(folder: Path, data: DataSettings) -> tuple[list[Row], list[str]]:
    """A row for each recording of the chosen tasks, and notes. Runs share their session."""
    import mne_bids

    paths = [path for place in _PLACES for path in folder.glob(f"{place}/sub-*_eeg.*")]
    paths = sorted(
        filter(is_binary_recording, paths), key=lambda path: natural_key(path.as_posix())
    )
    if not paths:
        raise InputError(f"{folder} is a BIDS folder without signal files. Download them too.")
    try:
        entities_by_path = {
            path: mne_bids.get_entities_from_fname(path.name, on_error="ignore") for path in paths
        }
    except ValueError as error:
        raise InputError(f"{folder}: {error}") from error
    tasks = in_order(entities["task"] or "" for entities in entities_by_path.values())
    chosen = []
    for pattern in data.task or ["*"]:
        if not (
            fitting := [
                task for task in tasks if fnmatch.fnmatchcase(task.lower(), pattern.lower())
            ]
        ):
            raise InputError(f"data.task is {pattern!r}. {choices(pattern, tasks)}")
        chosen += fitting
    rows = [
        Row(
            number,
            path.relative_to(folder).as_posix(),
            entities["subject"],
            entities["session"] or "1",
            str(number),
        )
        for number, (path, entities) in enumerate(entities_by_path.items(), 1)
        if (entities["task"] or "") in chosen
    ]
    note = f"All the tasks are used ({listing(tasks)}). Choose among them with data.task."
    return rows, [note] * (len(tasks) > 1 and not data.task)
