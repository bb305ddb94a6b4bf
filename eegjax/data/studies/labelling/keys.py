"""The factors that tell trials apart, and how a rating's headings name their values."""

import itertools
import re
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple

from eegjax.config import DataSettings
from eegjax.data import words
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import Row

_STIMULUS_WORDS = {"stimulus", "stim", "film", "video", "movie", "clip", "song", "image", "picture"}
_OTHER_WORDS = {"session": {"ses", "day", "visit"}, "stimulus": _STIMULUS_WORDS}
GENERIC_WORDS = {
    *_STIMULUS_WORDS,
    "rating",
    "ratings",
    "score",
    "task",
    "condition",
    "file",
    "name",
}
Heads = tuple[str, ...]


class Mention(NamedTuple):
    key: str
    places: frozenset[tuple[int, int]]  # the heading and the position of each word that says it


class Factor(NamedTuple):
    """A variable that tells trials apart, such as their stimulus or session."""

    name: str
    values: list[str]  # by trial, as the study spells them
    keys: list[str]  # by trial, normalised for matching
    prefixes: set[str]  # the words after which a number is a value of this factor

    def mention_in(self, heads: Heads, keys: set[str]) -> Mention | None:
        """The one value that the headings name. A number counts only after one of `prefixes`."""
        places_by_key: dict[str, set[tuple[int, int]]] = {}
        for row, head in enumerate(heads):
            parts, done = ["", *map(str.casefold, words.words(head))], 0
            for (start, stop), key in words.runs(head).items():
                prefixed = parts[start] in self.prefixes
                if start >= done and key in keys and (prefixed or not key[0].isdecimal()):
                    positions = range(start - (prefixed and start > 0), done := stop)
                    places_by_key.setdefault(key, set()).update(
                        (row, position) for position in positions
                    )
        if len(places_by_key) != 1:
            return None
        ((key, places),) = places_by_key.items()
        return Mention(key, frozenset(places))


def _bare(name: str) -> str:
    """The name without a file's folder and suffix, or the S of a BrainVision marker."""
    stem = re.sub(r"\.[A-Za-z]\w{1,3}$", "", PureWindowsPath(name).name)
    return re.sub(r"^S +(?=\d+$)", "", stem)


def _prefixes_in_file_names(rows: Sequence[Row], keys: Sequence[str]) -> set[str]:
    """The words that come before the value in every file's name, as trial does in x_trial2.mat."""
    before = []
    for file, key in {(row.file, key) for row, key in zip(rows, keys, strict=True)}:
        parts = [word.casefold() for word in words.words(file)]
        before.append({prefix for prefix, word in itertools.pairwise(parts) if word == key})
    return set.intersection(*before)


def factors_of(rows: Sequence[Row], data: DataSettings, in_time_order: bool) -> list[Factor]:
    target, cells = column_name(data.target or "label"), [dict(row.cells) for row in rows]
    stimulus = column_name(data.stimulus or "stimulus")
    columns = {"stimulus": [row.stimulus for row in rows]}
    for name in dict.fromkeys(name for row_cells in cells for name in row_cells):
        if name != stimulus and (name != target or data.pattern):
            columns[name] = [row_cells.get(name, "") for row_cells in cells]
    columns["session"] = [row.session for row in rows]
    columns["file"] = [row.file for row in rows]
    if in_time_order:
        columns["trial"] = [row.trial for row in rows]
    factors = []
    for name, values in columns.items():
        keys = [words.key_of(_bare(value)) for value in values]
        if len({*keys}) > 1 or (name == "stimulus" and any(keys)):
            prefixes = {name.rpartition("_")[2], *_OTHER_WORDS.get(name, ())}
            if name in ("stimulus", "event"):  # as in valence_3, or under a bare 3
                prefixes |= {
                    "",
                    *_STIMULUS_WORDS,
                    *(column.rpartition("_")[2] for column in (target, stimulus)),
                }
            factors.append(
                Factor(name, values, keys, prefixes | _prefixes_in_file_names(rows, keys))
            )
    return factors
