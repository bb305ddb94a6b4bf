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
    """Those in a study's folder that the settings name as something else than a recording."""
    named = [base / own for own in data.channel_names[:1] for base in (Path(), folder)]
    return [*named, *(files_of(data.ratings, folder) if data.ratings else ())]


def _kind(name: str, opened: Files) -> str:
    try:
        file = opened[name]
    except NoSignalError:
        return "other"
    except InputError:
        return "unreadable"
    return "bare" if file.bare else "named" if file.eeg_names else "unreadable"


def recordings_of(folder: Path, opened: Files, notes: list[str]) -> list[str]:
    """Text and arrays may be logs or copies, so they give way to what is plainly a recording.

    Beside a device's files, only text with a header counts. Arrays count only where they are alone.
    """
    (binary, others), data = folders.recordings_in(folder), opened.data
    in_use = {own.resolve() for own in side_files(folder, data)}
    others = [
        name
        for name in others
        if (folder / name).resolve() not in in_use
        and not sheets.names_a_column(folder / name, FILE_COLUMNS, data.encoding)
    ]
    arrays = [name for name in others if is_array_file(Path(name))]
    texts = [name for name in others if name not in arrays]
    if binary:
        found = binary + [name for name in texts if _kind(name, opened) == "named"]
    elif arrays and all(_kind(name, opened) != "named" for name in texts):
        found = [name for name in arrays if _kind(name, opened) != "other"] or texts or arrays
    else:
        found = texts
    if skipped := in_order(set(others) - set(found)):
        notes.append(
            f"Not read as recordings: {listing(skipped, 5)}."
            + " data.pattern chooses recordings, and data.ratings labels."
            * bool({*arrays} & {*skipped})
        )
    if not found:
        raise InputError(
            f"{folder} holds no recording and no known data set. Or name a trial table, or say"
            " with data.pattern which files to read."
        )
    return in_order(found)
