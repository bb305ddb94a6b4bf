"""Finds the files of ratings, and whose ratings each holds."""

import collections
import glob
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.names import in_order, natural_key
from eegjax.data.recordings.bare import variables
from eegjax.data.recordings.formats import is_array_file
from eegjax.data.studies.finding import folders
from eegjax.data.tables import sheets, text, workbooks
from eegjax.data.tables.rating_rows import read_ratings
from eegjax.data.tables.sheets import Sheet, column_name
from eegjax.data.tables.table_rows import Row
from eegjax.support import InputError, listing

_PREFIX = re.compile(
    r"^(subject|subj?|participant|session|sess?|pp?|vp|s)[-_ ]?(?=\d)|^(sub|ses)-", re.IGNORECASE
)


def files_of(pattern: str, study: Path) -> list[Path]:
    """The tables that a file, folder or wildcard names, from here or from the study's folder."""
    for base in (Path(), study):
        path = base / Path(pattern).expanduser()
        if path.is_file():
            return [path]
        globbed = glob.glob(str(Path(pattern).expanduser()), root_dir=base, recursive=True)  # noqa: PTH207
        matches = (base / name for name in globbed)
        files = folders.files_under(path) if path.is_dir() else matches
        kinds = text.SUFFIXES + variables.SUFFIXES * (not path.is_dir())
        if tables := in_order(str(file) for file in files if file.suffix.lower() in kinds):
            return list(map(Path, tables))
    raise InputError(f"data.ratings is {pattern!r}, which names no table here or in {study}.")


def match_name(name: str, candidates: Iterable[str]) -> str | None:
    """The single candidate that `name` stands for, or None. sub-03, P3 and 3 may all match."""
    for key in (natural_key, lambda spelling: natural_key(_PREFIX.sub("", spelling))):
        if (
            len(matches := [candidate for candidate in candidates if key(candidate) == key(name)])
            == 1
        ):
            return matches[0]
    return None


def subject_in(path: Path, subjects: Sequence[str]) -> str | None:
    """The subject that a file is named after, or else its nearest folder."""
    for part in (path.stem, *reversed(path.parts[-4:-1])):
        tagged = folders.subject_tag(part)
        words = [tagged] if tagged else [part, *re.findall(r"[^\W_]+", part)[:1]]
        words += (
            []
            if tagged
            else [word for word in re.findall(r"[^\W_]+", part) if not word.isdecimal()]
        )
        if subject := next(filter(None, (match_name(word, subjects) for word in words)), tagged):
            return subject
    return None


def has_a_tab_per_subject(path: Path, subjects: Sequence[str]) -> bool:
    titles = [grid.title for grid in workbooks.grids(path)] if sheets.is_workbook(path) else []
    return sum(bool(match_name(title, subjects)) for title in titles) > 1


def _array_sheet(path: Path, data: DataSettings) -> Sheet:
    """The vectors of an array file as columns. A lone one is the target, whatever its name."""
    contents, notes = variables.read(path)
    target, columns = column_name(data.target or "label"), dict[str, list[str]]()
    for name, values in contents.items():
        if isinstance(values, np.ndarray):
            columns |= variables.as_columns(column_name(name.rpartition(".")[2]), values)
    lone = column_name(next(iter(contents))) if len(contents) == 1 else ""
    if target not in columns and lone in columns:
        columns = {target: columns[lone]}
    if target not in columns:
        raise InputError(
            f"{path} has no vector {target!r}. Name one with data.target. It has:"
            f" {listing(columns) or variables.described(contents)}."
        )
    columns = {name: cells for name, cells in columns.items() if len(cells) == len(columns[target])}
    rows = enumerate(map(list, zip(*columns.values(), strict=True)), 1)
    return Sheet(list(columns), dict(rows), None, notes)


def by_subject(
    paths: Sequence[Path], subjects: Sequence[str], data: DataSettings, notes: list[str]
) -> dict[str, list[Row]]:
    """Reads the ratings and groups them by subject. Those that name no subject go under ""."""
    ratings = collections.defaultdict(list)
    for path in paths:
        rows, file_notes = read_ratings(
            path, data, _array_sheet(path, data) if is_array_file(path) else None
        )
        notes += file_notes
        file_subject = subject_in(path, subjects) or ""
        if not file_subject and len(paths) > 1 and not all(row.subject for row in rows):
            raise InputError(
                f"Whose ratings are in {path}? Add a subject column, or name the file after one of"
                f" {listing(subjects)}."
            )
        subject_for = {
            name: match_name(name, subjects) or name for name in {row.subject for row in rows}
        }
        for row in rows:
            ratings[subject_for[row.subject] if row.subject else file_subject].append(row)
    return ratings
