"""Reads a table of features: a row per window, with columns for its subject, trial and label."""

import csv
import fnmatch
import functools
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data import channels, limits
from eegjax.data.names import natural_key, tidy
from eegjax.data.tables import sheets, text
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.sheets import column_name
from eegjax.support import InputError

KEYS = ("subject", "session", "trial")
_HEADER_BYTES = 1 << 18
_NO_FEATURE = re.compile(
    r"(window|win|epoch|segment|chunk|frame|sample|row|step|fold|run|block)(_?(id|no|nr|num|number|"
    r"idx|index))?|(window_|win_)?(t|time(stamp)?|onset|start|stop|end|duration|sec(ond)?s?)(_m?s)?"
    r"|(unnamed|label|class|target).*|id|idx|index|y|emotion|condition"
    r"|valence|arousal|dominance|liking|rating|"
)
_NUMBERED_CHANNEL = re.compile(r"(e|ch|chan|channel|eeg|exg.channel)?[ _.]?\d+", re.IGNORECASE)
FEWEST_SAMPLES = 32  # rows per trial, from which the columns may be a signal
_FEWEST_FEATURES, _FEWEST_VALUES = 3, 8


class FeatureTable(NamedTuple):
    cells: pd.DataFrame  # by the row number that a spreadsheet shows; the columns as written
    columns: dict[str, str]  # maps each normalised name, or its role, to the column
    trial: np.ndarray  # [row]: trials are numbered as they first appear
    delimiter: str | None
    notes: list[str]


def _roles(header: Sequence[str]) -> set[str | None]:
    return {role_of(column_name(cell)) for cell in header}


def _header(rows: Iterable[Sequence[str]]) -> int | None:
    """The index of the first row that names a subject and a trial, and no file."""
    for index, row in enumerate(itertools.islice(rows, sheets.TITLE_ROWS)):
        if {"subject", "trial"} <= _roles(row):
            return None if "file" in map(column_name, row) else index
    return None


def _text_header(start: str) -> tuple[int, str] | None:
    """The index of the header's line and the delimiter, in a text file's `start`."""
    lines = start.splitlines()
    for delimiter in text.DELIMITERS:
        if (index := _header(line.split(delimiter) for line in lines)) is not None:
            return index, delimiter
    return None


def _text_cells(path: Path, encoding: str | None) -> tuple[pd.DataFrame, str, list[str]] | None:
    if not _text_header(text.start_of(path, _HEADER_BYTES)):
        return None
    limits.check_file(path, limits.FEATURE_TABLE_BYTES, "a table of features")
    content, notes = text.read_text(path, encoding)
    index, delimiter = _text_header(content[:_HEADER_BYTES]) or (0, ",")
    lines = io.StringIO(content)
    for _ in range(index):
        lines.readline()
    header = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    as_written = {i: str for i, cell in enumerate(header) if not _may_be_feature(cell)}
    try:
        cells = pd.read_csv(
            lines,
            sep=delimiter,
            names=range(len(header) + 1),  # one more shows a row that is too long
            dtype=as_written,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path} has rows that do not fit its header: {error}") from None
    if not isinstance(cells.index, pd.RangeIndex) or cells.iloc[:, -1].notna().any():
        raise InputError(f"{path} has rows with more cells than its header. Is a comma not quoted?")
    cells.index += index + 2
    return cells.iloc[:, :-1].set_axis(header, axis=1), delimiter, notes


def _workbook_cells(path: Path) -> tuple[pd.DataFrame, None, list[str]] | None:
    for grid in sheets.grids_of(path, None)[0]:
        if (index := _header(grid.cells)) is not None:
            header, body = grid.cells[index], grid.cells[index + 1 :]
            cells = pd.DataFrame(body, range(index + 2, index + 2 + len(body)))
            cells = cells.reindex(columns=range(len(header))).set_axis(header, axis=1)
            return cells.mask(cells == ""), None, []
    return None


def _may_be_feature(heading: str) -> bool:
    return not (role_of(name := column_name(heading)) or _NO_FEATURE.fullmatch(name))


@functools.lru_cache(1)
def _read(path: Path, encoding: str | None, _version: tuple[int, int]) -> FeatureTable | None:
    parts = _workbook_cells(path) if sheets.is_workbook(path) else _text_cells(path, encoding)
    if not parts:
        return None
    cells, delimiter, notes = parts
    cells = cells.rename(columns=tidy)
    cells = cells.loc[cells.notna().any(axis=1), cells.columns != ""]
    names = list(map(column_name, cells.columns))
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}. Remove or rename one.")
    columns = {
        role_of(name) or name: c for name, c in zip(names[::-1], cells.columns[::-1], strict=True)
    }
    columns |= dict(zip(names, cells.columns, strict=True))
    cells = cells[cells[columns["subject"]] != columns["subject"]]  # headers of appended files
    key_of = functools.cache(lambda name: natural_key(text.plain(name)))
    keys = [cells[columns[key]].fillna("").map(key_of) for key in KEYS if key in columns]
    trial = pd.Series(list(zip(*keys, strict=True))).factorize()[0]
    return FeatureTable(cells, columns, trial, delimiter, notes)


def read(path: Path, encoding: str | None) -> FeatureTable | None:
    """The table at `path`, if it has columns for subject and trial, and none for a file."""
    if not (path.is_file() and sheets.is_table(path)):
        return None
    return _read(path.resolve(), encoding, ((stat := path.stat()).st_mtime_ns, stat.st_size))


def _numbers(cells: pd.Series, delimiter: str | None, path: Path) -> np.ndarray | None:
    """A column's numbers, with NaN where one is missing. None for a column of words."""
    if pd.api.types.is_numeric_dtype(cells):
        return np.where(np.isfinite(cells := cells.to_numpy(float)), cells, np.nan)
    cells = cells.fillna("").astype(str)
    mark, numbers, faults = text.decimal_mark(cells[:1000], delimiter), {}, []
    for cell in cells.unique():
        try:
            missing = cell.strip().lower().lstrip("+-") in (*text.MISSING, "inf", "infinity")
            numbers[cell] = np.nan if missing else text.to_number(cell, mark)
        except ValueError as error:
            faults.append((cell, error))
    if cells.isin(numbers).mean() < 0.5:
        return None
    if faults:
        cell, fault = faults[0]
        raise InputError(
            f"{path}, row {(cells == cell).idxmax()}: {cells.name} {cell!r} is {fault}."
        )
    return cells.map(numbers).to_numpy(float)


def _named(table: FeatureTable, path: Path, names: Sequence[str]) -> list[str]:
    """The headings that `names` give, each as a name or a wildcard."""
    headings: list[str] = []
    for name in names:
        pattern = column_name(f"x{name}x")[1:-1].strip("_")  # or it would strip a * at either end
        exact = table.columns.get(pattern)
        matching = (h for h in table.cells if fnmatch.fnmatchcase(column_name(h), pattern))
        if not (matches := [exact] if exact else list(matching)):
            raise InputError(f"{path} lacks the feature {name}.")
        headings += matches
    return list(dict.fromkeys(headings))


def _is_measured(values: np.ndarray, trial: np.ndarray) -> bool:
    """Whether a column varies within trials, and is no code, count of windows or time."""
    order = np.lexsort((values, trial))
    steps = np.diff(values[order])[np.diff(trial[order]) == 0]
    if not len(steps := steps[np.isfinite(steps)]) or len(np.unique(values)) < _FEWEST_VALUES:
        return False
    return bool(np.mean(np.isclose(steps, np.median(steps), rtol=0.02, atol=0)) < 0.9)


def features_of(table: FeatureTable, path: Path, data: DataSettings) -> dict[str, np.ndarray]:
    """The [row] values of each feature, by its heading: those of `data.channels`, or else all.

    What is the same throughout each trial, as ratings and ages are, could give the label away.
    """
    names = (*KEYS, data.target or "label", data.stimulus or "stimulus")
    of_trials = {table.columns.get(column_name(name)) for name in names}
    named = _named(table, path, data.channels)
    if taken := of_trials.intersection(named):
        raise InputError(f"data.channels takes in the column {taken.pop()}, which is no feature.")
    features = {}
    for heading in named or [h for h in table.cells if _may_be_feature(h) and h not in of_trials]:
        values = _numbers(table.cells[heading], table.delimiter, path)
        if values is None and named:
            raise InputError(f"{path}: the feature {heading} holds no numbers.")
        if values is not None and (named or _is_measured(values, table.trial)):
            features[heading] = values
    return features


def rows_per_trial(table: FeatureTable) -> float:
    return len(table.trial) / (table.trial.max(initial=0) + 1)


def has_windows(table: FeatureTable, path: Path, data: DataSettings) -> bool:
    """Whether the rows are windows of features, and not trials, questions, channels or samples."""
    if rows_per_trial(table) < 2:
        return False
    names = list(features_of(table, path, data.replace(channels=())))
    others = [h for h in table.cells if _may_be_feature(h) and h not in names]
    varying = table.cells[others].groupby(table.trial).nunique().median() > 1
    if any(_numbers(table.cells[h], table.delimiter, path) is None for h in varying.index[varying]):
        return False
    as_channels = [
        channels.on_scalp(channels.canonical(name)) or _NUMBERED_CHANNEL.fullmatch(name)
        for name in names
    ]
    are_channels = 2 * sum(map(bool, as_channels)) >= len(names)
    are_samples = are_channels and rows_per_trial(table) >= FEWEST_SAMPLES
    return len(names) >= _FEWEST_FEATURES and not are_samples
