"""`data.pattern`: makes a trial table of a folder's file and folder names."""

import collections
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from eegjax.data.names import in_order, natural_key
from eegjax.data.studies.finding import folders
from eegjax.data.tables.sheets import Sheet, column_name
from eegjax.data.tables.table_rows import Row
from eegjax.support import InputError, listing

_PART = re.compile(r"\{([^{}:]*)(:d)?\}|(\*\*/)|(\*+)|([^{}*]+)|(.)")
_MOST_OPEN_PARTS = 8
Names = dict[str, str]


def _compiled(pattern: str, greedy: bool) -> tuple[re.Pattern, list[str]]:
    """A regular expression for the end of a path, and the column of each of its groups."""
    expression, columns, open_parts, lazy = "", list[str](), 0, "?" * (not greedy)
    written = unicodedata.normalize("NFC", pattern).replace("\\", "/").removeprefix("./")
    for name, digits, any_folders, anything, literal, stray in _PART.findall(written.strip("/")):
        column, characters = column_name(name), r"\d" if digits else "[^/]"
        open_parts += not literal
        if stray or column == "file" or open_parts > _MOST_OPEN_PARTS:
            raise InputError(
                f"data.pattern is {pattern!r}. Write up to {_MOST_OPEN_PARTS} names in braces,"
                " other than file, as in {label}_sub_{subject}.mat."
            )
        if literal:
            expression += re.escape(literal)
        elif any_folders:
            expression += "(?:[^/]+/)*"
        elif anything or not column:
            expression += f"{characters}*{lazy}"
        elif column in columns:
            expression += f"(?P=c{columns.index(column)})"
        else:
            expression += f"(?P<c{len(columns)}>{characters}+{lazy})"
            columns.append(column)
    return re.compile(f"(?:^|/){expression}$", re.IGNORECASE), columns


def matches(pattern: str, files: Sequence[str]) -> dict[str, Names]:
    """What each file that fits says for each name in braces.

    A_b_1 fits {label}_{subject} in two ways. The files that fit in one way only decide.
    """
    ways: dict[str, list[Names]] = collections.defaultdict(list)
    for expression, columns in (_compiled(pattern, greedy) for greedy in (False, True)):
        for file in files:
            found = expression.search(unicodedata.normalize("NFC", file))
            if (
                found
                and (names := dict(zip(columns, found.groups(), strict=True))) not in ways[file]
            ):
                ways[file].append(names)
    sure = {pair for own in ways.values() if len(own) == 1 for pair in own[0].items()}
    chosen = {}
    for file, own in ways.items():
        support = [len(sure & names.items()) for names in own]
        if support[1:] == support[:1]:
            readings = (listing(f"{k}={v}" for k, v in names.items()) for names in own)
            raise InputError(
                f"{file} fits data.pattern in two ways: {' or '.join(readings)}. Spell out more of"
                " the name, or mark a number as in {subject:d}."
            )
        chosen[file] = own[support.index(max(support))]
    return chosen


def _with_subjects_and_sessions(found: dict[str, Names], folder: Path) -> None:
    """Where the pattern names none, they are read from the names as in a folder without one."""
    first = next(iter(found.values()))
    if "subject" not in first:
        tags = [folders.subject_tag(file) for file in found]
        for names, tag in zip(found.values(), tags, strict=True):
            names["subject"] = tag.removeprefix("sub-") if all(tags) else folder.resolve().name
    if "session" not in first:
        rows = [Row(0, file, names["subject"], "", "") for file, names in found.items()]
        for row in folders.with_sessions(rows, one_by_default=True):
            found[row.file]["session"] = row.session


def as_sheet(folder: Path, pattern: str, known: Sequence[Path]) -> Sheet:
    """A row for each file that fits. The others are counted, unless their use is `known`."""
    paths = {own.relative_to(folder).as_posix(): own for own in folders.files_under(folder)}
    in_use = {own.resolve() for own in known}
    files = in_order(name for name, own in paths.items() if own.resolve() not in in_use)
    if not (found := matches(pattern, files)):
        raise InputError(
            f"None of the {len(files)} files in {folder} fits data.pattern={pattern!r}. They are"
            f" called: {listing(files, 3)}. Give another data.pattern; without any,"
            " `eegjax inspect` proposes one."
        )
    found = {file: found[file] for file in files if file in found}
    nameless = "subject" not in next(iter(found.values()))
    _with_subjects_and_sessions(found, folder)
    columns = list(next(iter(found.values())))
    rows = {
        at: [file, *map(own.__getitem__, columns)]
        for at, (file, own) in enumerate(found.items(), 2)
    }
    trials = {
        tuple(natural_key(own.get(c, "")) for c in ("subject", "session", "trial"))
        for own in found.values()
    }
    if len(trials) < len(
        found
    ):  # then its trials are counted within something else, such as a task
        columns = ["trial_in_name" if own == "trial" else own for own in columns]
    stems = {file.rpartition(".")[0] for file in found}  # the other parts of those recordings
    others = [own for own in files if own not in found and own.rpartition(".")[0] not in stems]
    others.sort(key=lambda own: Path(own).suffix != Path(next(iter(found))).suffix)
    notes = [
        f"{len(others)} file(s) do not fit data.pattern, and give no trial: {listing(others, 5)}."
    ]
    subjects = listing(in_order(own["subject"] for own in found.values()), 5)
    said = [
        f"data.pattern has no {{subject}}, so the subjects are taken to be: {subjects}."
    ] * nameless
    return Sheet(["file", *columns], rows, None, notes * bool(others) + said)
