"""What is known of each trial, and which of it a rating's headings name."""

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
PLAIN_WORDS = {*_STIMULUS_WORDS, "rating", "ratings", "score", "task", "condition", "file", "name"}
Heads = tuple[str, ...]


class Mention(NamedTuple):
    key: str
    places: frozenset[tuple[int, int]]  # the heading and the position of each word that says it


class Fact(NamedTuple):
    """Something that tells trials apart, such as their stimulus."""

    name: str
    values: list[str]  # by trial, as the study spells them
    keys: list[str]
    leads: set[str]  # the words after which a number means this

    def mention_in(self, heads: Heads, known: set[str]) -> Mention | None:
        """The one value that the headings name. A number counts only after one of `leads`."""
        found: dict[str, set[tuple[int, int]]] = {}
        for row, head in enumerate(heads):
            parts, done = ["", *map(str.casefold, words.words(head))], 0
            for (start, stop), key in words.runs(head).items():
                led = parts[start] in self.leads
                if start >= done and key in known and (led or not key[0].isdecimal()):
                    said = range(start - (led and start > 0), done := stop)
                    found.setdefault(key, set()).update((row, at) for at in said)
        if len(found) != 1:
            return None
        ((key, places),) = found.items()
        return Mention(key, frozenset(places))


def _bare(name: str) -> str:
    """Without a file's folder and ending, or BrainVision's S."""
    stem = re.sub(r"\.[A-Za-z]\w{1,3}$", "", PureWindowsPath(name).name)
    return re.sub(r"^S +(?=\d+$)", "", stem)


def _leads_in_file_names(rows: Sequence[Row], keys: Sequence[str]) -> set[str]:
    """The words that come before the value in every file's name, as trial does in x_trial2.mat."""
    before = []
    for file, key in {(row.file, key) for row, key in zip(rows, keys, strict=True)}:
        parts = [own.casefold() for own in words.words(file)]
        before.append({lead for lead, own in itertools.pairwise(parts) if own == key})
    return set.intersection(*before)


def facts_of(rows: Sequence[Row], data: DataSettings, in_time_order: bool) -> list[Fact]:
    target, cells = column_name(data.target or "label"), [dict(row.cells) for row in rows]
    stimulus = column_name(data.stimulus or "stimulus")
    columns = {"stimulus": [row.stimulus for row in rows]}
    for name in dict.fromkeys(name for own in cells for name in own):
        if name != stimulus and (name != target or data.pattern):
            columns[name] = [own.get(name, "") for own in cells]
    columns["session"] = [row.session for row in rows]
    columns["file"] = [row.file for row in rows]
    if in_time_order:
        columns["trial"] = [row.trial for row in rows]
    found = []
    for name, values in columns.items():
        keys = [words.key_of(_bare(value)) for value in values]
        if len({*keys}) > 1 or (name == "stimulus" and any(keys)):
            leads = {name.rpartition("_")[2], *_OTHER_WORDS.get(name, ())}
            if name in ("stimulus", "event"):  # as in valence_3, or under a bare 3
                leads |= {
                    "",
                    *_STIMULUS_WORDS,
                    *(own.rpartition("_")[2] for own in (target, stimulus)),
                }
            found.append(Fact(name, values, keys, leads | _leads_in_file_names(rows, keys)))
    return found
