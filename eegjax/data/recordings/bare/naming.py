"""Names the columns of a recording that has no names: clocks, counters, markers and channels."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels, limits
from eegjax.data.names import tidy
from eegjax.data.recordings.bare import variables
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.tables import sheets, text
from eegjax.support import InputError, listing

CLOCK, COUNTER, MARKER, CLASS = "Timestamp", "Sample Index", "Marker", "Class"
_HEADING = re.compile(r"(ch|chan(nel)?|electrode)?s?_?(names?|labels?)?")
_FILE_LIKE = re.compile(r"[/\\]|\.(txt|csv|tsv|xlsx?|locs?|ced|mat|np[yz])$", re.IGNORECASE)
_FEWEST_SAMPLES, _HIGHEST_CODE = 20, 0xFFFF


def _count_electrodes(names: Sequence[str]) -> int:
    return sum(channels.on_scalp(channels.canonical(name)) for name in names)


def _from_grid(grid: list[list[str]]) -> list[str]:
    """Reads channel names from a single row, or from a table's column, as in a .locs file."""
    rows = [[tidy(cell).strip("[]{}()'\" ") for cell in row] for row in grid]
    rows = [row for row in rows if any(row) and not row[0].startswith(("#", "%"))]
    if len(rows) == 1:
        names = rows[0]
    else:
        width = max(map(len, rows), default=0)
        columns = [
            [row[position] if position < len(row) else "" for row in rows]
            for position in range(width)
        ]
        text_columns = [
            column for column in columns if any(re.search(r"^[^\W\d]", c) for c in column[1:])
        ]
        names = max(text_columns or columns[:1], key=_count_electrodes, default=[])
    names = [name for name in names if name]
    return names[bool(names and _HEADING.fullmatch(sheets.column_name(names[0]))) :]


def _from_file(path: Path, encoding: str | None) -> list[str]:
    if path.suffix.lower() in variables.SUFFIXES:
        arrays = [
            array for array in variables.read(path)[0].values() if isinstance(array, np.ndarray)
        ]
        texts = [variables.as_cells(array.ravel()) for array in arrays if array.dtype.kind == "U"]
        return max(texts, key=_count_electrodes, default=[])
    grids = [grid.cells for grid in sheets.grids_of(path, encoding)[0]]
    if not sheets.is_workbook(path):  # a name may hold a space, so spaces are the last delimiter
        grids += [[line.split() for line in text.read_text(path, encoding)[0].split("\n")]]
    lists = [names for names in map(_from_grid, grids) if not re.search("[,;\t|]", "".join(names))]
    lists = [names for names in lists if all(name.count(" ") < 3 for name in names)] or lists
    return max(lists, key=lambda names: (_count_electrodes(names), len(names)), default=[])


def configured_names(data: DataSettings) -> tuple[str, ...]:
    """Returns `data.channel_names`, or the names in the file that it points to.

    The file is sought in the working directory, in the study's folder and in its parent.
    """
    if len(data.channel_names) != 1:
        return data.channel_names
    (written,), study = data.channel_names, Path(data.path or ".").expanduser()
    for base in (Path(), study, study.parent):
        if (path := base / Path(written).expanduser()).is_file():
            if not 0 < len(names := _from_file(path, data.encoding)) <= limits.CHANNELS:
                raise InputError(
                    f"{path} lists {len(names)} channel names. Give data.channel_names a file with"
                    " one name per line, or the names themselves."
                )
            return tuple(names)
    if _FILE_LIKE.search(written):
        raise InputError(f"data.channel_names is {written!r}, which is missing. Check the path.")
    return data.channel_names


def _service_role(values: np.ndarray) -> str:
    """Classifies a column as CLOCK, COUNTER, MARKER or CLASS, or as "" if it is a signal."""
    values = values[np.isfinite(values)].astype(float)
    if len(values) < _FEWEST_SAMPLES or np.ptp(values) == 0:
        return ""
    steps, whole = np.diff(values), not (values % 1).any()
    step = np.median(steps)
    if whole and step in (1, 2) and np.mean(steps == step) > 0.6:
        return COUNTER
    if step > 0 and np.mean(steps < 0) < 0.01:
        return CLOCK
    if (
        whole
        and values.min() >= -1
        and values.max() <= _HIGHEST_CODE
        and channels.holds_codes(values)
    ):
        return CLASS if np.mean(values != 0) > 0.3 else MARKER
    return ""


def names_for(
    columns: Sequence[np.ndarray | str], names: Sequence[str], where: object
) -> list[str]:
    """Returns a name for each column. A non-numeric column is passed in as its name.

    Clocks, counters and markers are sought only at the two ends, so that a faulty electrode in
    one file does not shift the numbers of the others. `names` may cover all or only the channels.
    """
    if len(names) == len(columns):
        return list(names)
    column_names = [column if isinstance(column, str) else "" for column in columns]
    for end in (range(len(columns)), reversed(range(len(columns)))):
        for position in end:
            column_names[position] = (
                column if isinstance(column := columns[position], str) else _service_role(column)
            )
            if not column_names[position]:
                break
    if all(column_names):
        column_names = [column if isinstance(column, str) else "" for column in columns]
    signals = [position for position, name in enumerate(column_names) if not name]
    while len(signals) > len(names) > 0 and not np.nan_to_num(columns[signals[-1]]).any():
        column_names[signals.pop()] = MARKER  # in which nothing happened
    if names and len(names) != len(signals):
        raise InputError(
            f"{where} has {len(signals)} channels, but data.channel_names gives {len(names)}"
            f" ({listing(names, 4)}). Give a name for each, or check data.axes."
        )
    for number, position in enumerate(signals):
        column_names[position] = names[number] if names else f"CH{number + 1}"
    return column_names


def renamed(file: RecordingFile, data: DataSettings) -> RecordingFile:
    """Gives `data.channel_names` to a recording whose device only numbered its channels."""
    numbered = [
        position for position, name in enumerate(file.ch_names) if re.fullmatch(r"CH\d+", name)
    ]
    if not data.channel_names or not (file.bare or len(numbered) >= max(sum(file.is_eeg), 1)):
        return file
    file = file.applying("channel_names")
    if file.bare:  # its reader has named them
        return file
    if len(names := configured_names(data)) != len(numbered):
        raise InputError(
            f"{file.name} has {len(numbered)} channels, but data.channel_names gives {len(names)}."
            " Give a name for each."
        )
    spelled, flags = list(file.ch_names), list(file.is_eeg)
    for position, name, eeg in zip(numbered, names, channels.looks_like_eeg(names), strict=True):
        spelled[position], flags[position] = name, flags[position] and eeg
    return dataclasses.replace(
        file, ch_names=tuple(spelled), is_eeg=tuple(flags), amended=f"{file.amended} {names}"
    )
