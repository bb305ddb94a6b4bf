"""Tells which of a folder's files are its recordings."""

from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.names import in_order
from eegjax.data.recordings.bare.choice import NoSignalError
from eegjax.data.recordings.formats import is_array_file
from eegjax.data.studies.finding import folders
from eegjax.data.studies.labelling.sources import files_of
from eegjax.data.studies.table_files import Files
from eegjax.data.tables import sheets
from eegjax.support import InputError, listing

FILE_COLUMNS = {"file", "filename", "file_name"}  # one of these makes a table a trial table


def side_files(folder: Path, data: DataSettings) -> list[Path]:
    """The paths that the settings name as a channel list or as ratings, and so no recording."""
    channel_lists = [base / file for file in data.channel_names[:1] for base in (Path(), folder)]
    return [*channel_lists, *(files_of(data.ratings, folder) if data.ratings else ())]


def _kind(name: str, opened: Files) -> str:
    try:
        file = opened[name]
    except NoSignalError:
        return "other"
    except InputError:
        return "unreadable"
    return "bare" if file.bare else "named" if file.eeg_names else "unreadable"


def recordings_of(folder: Path, opened: Files, notes: list[str]) -> list[str]:
    """The recordings' paths relative to `folder`. Appends a note on skipped files to `notes`.

    Text and array files may be logs or copies. So beside binary recordings, only text with channel
    names counts, and arrays count only where there is neither.
    """
    (binary, text_or_arrays), data = folders.recordings_in(folder), opened.data
    in_use = {path.resolve() for path in side_files(folder, data)}
    text_or_arrays = [
        name
        for name in text_or_arrays
        if (folder / name).resolve() not in in_use
        and not sheets.names_a_column(folder / name, FILE_COLUMNS, data.encoding)
    ]
    arrays = [name for name in text_or_arrays if is_array_file(Path(name))]
    texts = [name for name in text_or_arrays if name not in arrays]
    if binary:
        recordings = binary + [name for name in texts if _kind(name, opened) == "named"]
    elif arrays and all(_kind(name, opened) != "named" for name in texts):
        recordings = [name for name in arrays if _kind(name, opened) != "other"] or texts or arrays
    else:
        recordings = texts
    if skipped := in_order(set(text_or_arrays) - set(recordings)):
        notes.append(
            f"Not read as recordings: {listing(skipped, 5)}."
            + " data.pattern chooses recordings, and data.ratings labels."
            * bool({*arrays} & {*skipped})
        )
    if not recordings:
        raise InputError(
            f"{folder} holds no recording and no known data set. Or name a trial table, or say"
            " with data.pattern which files to read."
        )
    return in_order(recordings)
