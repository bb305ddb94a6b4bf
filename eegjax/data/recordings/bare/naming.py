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


def _electrodes(names: Sequence[str]) -> int:
    return sum(channels.on_scalp(channels.canonical(name)) for name in names)


def _from_grid(grid: list[list[str]]) -> list[str]:
    """From one row, or from the column of a table that holds the names, as in a .locs file."""
    rows = [[tidy(cell).strip("[]{}()'\" ") for cell in row] for row in grid]
    rows = [row for row in rows if any(row) and not row[0].startswith(("#", "%"))]
    if len(rows) == 1:
        names = rows[0]
    else:
        width = max(map(len, rows), default=0)
        columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
        worded = [own for own in columns if any(re.search(r"^[^\W\d]", c) for c in own[1:])]
        names = max(worded or columns[:1], key=_electrodes, default=[])
    names = [name for name in names if name]
    return names[bool(names and _HEADING.fullmatch(sheets.column_name(names[0]))) :]


def _from_file(path: Path, encoding: str | None) -> list[str]:
    if path.suffix.lower() in variables.SUFFIXES:
        found = [own for own in variables.read(path)[0].values() if isinstance(own, np.ndarray)]
        texts = [variables.as_cells(own.ravel()) for own in found if own.dtype.kind == "U"]
        return max(texts, key=_electrodes, default=[])
    grids = [grid.cells for grid in sheets.grids_of(path, encoding)[0]]
    if not sheets.is_workbook(path):  # a name may hold a space, so spaces part names only at need
        grids += [[line.split() for line in text.read_text(path, encoding)[0].split("\n")]]
    lists = [own for own in map(_from_grid, grids) if not re.search("[,;\t|]", "".join(own))]
    lists = [own for own in lists if all(name.count(" ") < 3 for name in own)] or lists
    return max(lists, key=lambda own: (_electrodes(own), len(own)), default=[])


def given(data: DataSettings) -> tuple[str, ...]:
    """The names of `data.channel_names`. A file of them is sought here and by the study."""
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


def _service(values: np.ndarray) -> str:
    """What a column holds if it is no signal, and otherwise ""."""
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
    """A name for each column. One that holds no numbers comes as the name that it is to have.

    Clocks, counters and markers are sought only at the two ends, so that a faulty electrode in
    one file does not shift the numbers of the others. `names` may cover all or only the channels.
    """
    if len(names) == len(columns):
        return list(names)
    found = [own if isinstance(own, str) else "" for own in columns]
    for end in (range(len(columns)), reversed(range(len(columns)))):
        for at in end:
            found[at] = own if isinstance(own := columns[at], str) else _service(own)
            if not found[at]:
                break
    if all(found):
        found = [own if isinstance(own, str) else "" for own in columns]
    signals = [at for at, name in enumerate(found) if not name]
    while len(signals) > len(names) > 0 and not np.nan_to_num(columns[signals[-1]]).any():
        found[signals.pop()] = MARKER  # in which nothing happened
    if names and len(names) != len(signals):
        raise InputError(
            f"{where} has {len(signals)} channels, but data.channel_names gives {len(names)}"
            f" ({listing(names, 4)}). Give a name for each, or check data.axes."
        )
    for number, at in enumerate(signals):
        found[at] = names[number] if names else f"CH{number + 1}"
    return found


def renamed(file: RecordingFile, data: DataSettings) -> RecordingFile:
    """Gives `data.channel_names` to a recording whose device only numbered its channels."""
    numbered = [at for at, name in enumerate(file.ch_names) if re.fullmatch(r"CH\d+", name)]
    if file.bare or not data.channel_names or len(numbered) < max(sum(file.is_eeg), 1):
        return file
    if len(names := given(data)) != len(numbered):
        raise InputError(
            f"{file.name} has {len(numbered)} channels, but data.channel_names gives {len(names)}."
            " Give a name for each."
        )
    spelled, flags = list(file.ch_names), list(file.is_eeg)
    for at, name, eeg in zip(numbered, names, channels.looks_like_eeg(names), strict=True):
        spelled[at], flags[at] = name, flags[at] and eeg
    return dataclasses.replace(
        file, ch_names=tuple(spelled), is_eeg=tuple(flags), amended=f"{file.amended} {names}"
    )
