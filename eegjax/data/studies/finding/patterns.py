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
    """Maps each file that fits `pattern` to its value for each name in braces.

    A_b_1 fits {label}_{subject} in two ways. The parse that shares more values with the
    unambiguous files wins, and a tie is an error.
    """
    parses_by_file: dict[str, list[Names]] = collections.defaultdict(list)
    for expression, columns in (_compiled(pattern, greedy) for greedy in (False, True)):
        for file in files:
            match = expression.search(unicodedata.normalize("NFC", file))
            if (
                match
                and (names := dict(zip(columns, match.groups(), strict=True)))
                not in parses_by_file[file]
            ):
                parses_by_file[file].append(names)
    unambiguous = {
        pair for parses in parses_by_file.values() if len(parses) == 1 for pair in parses[0].items()
    }
    chosen = {}
    for file, parses in parses_by_file.items():
        support = [len(unambiguous & names.items()) for names in parses]
        if support[1:] == support[:1]:
            readings = (listing(f"{k}={v}" for k, v in names.items()) for names in parses)
            raise InputError(
                f"{file} fits data.pattern in two ways: {' or '.join(readings)}. Spell out more of"
                " the name, or mark a number as in {subject:d}."
            )
        chosen[file] = parses[support.index(max(support))]
    return chosen


def _with_subjects_and_sessions(matched: dict[str, Names], folder: Path) -> None:
    """Fills in, from the file names, the subject and session where the pattern lacks them."""
    first = next(iter(matched.values()))
    if "subject" not in first:
        tags = [folders.subject_tag(file) for file in matched]
        for names, tag in zip(matched.values(), tags, strict=True):
            names["subject"] = tag.removeprefix("sub-") if all(tags) else folder.resolve().name
    if "session" not in first:
        rows = [Row(0, file, names["subject"], "", "") for file, names in matched.items()]
        for row in folders.with_sessions(rows, one_by_default=True):
            matched[row.file]["session"] = row.session


def as_sheet(folder: Path, pattern: str, side_files: Sequence[Path]) -> Sheet:
    """A trial table with a row per file that fits. A note lists the rest, except `side_files`."""
    paths = {path.relative_to(folder).as_posix(): path for path in folders.files_under(folder)}
    in_use = {path.resolve() for path in side_files}
    files = in_order(name for name, path in paths.items() if path.resolve() not in in_use)
    if not (matched := matches(pattern, files)):
        raise InputError(
            f"None of the {len(files)} files in {folder} fits data.pattern={pattern!r}. They are"
            f" called: {listing(files, 3)}. Give another data.pattern; without any,"
            " `eegjax inspect` proposes one."
        )
    matched = {file: matched[file] for file in files if file in matched}
    lacks_subject = "subject" not in next(iter(matched.values()))
    _with_subjects_and_sessions(matched, folder)
    columns = list(next(iter(matched.values())))
    rows = {
        number: [file, *map(names.__getitem__, columns)]
        for number, (file, names) in enumerate(matched.items(), 2)
    }
    trials = {
        tuple(natural_key(names.get(c, "")) for c in ("subject", "session", "trial"))
        for names in matched.values()
    }
    if len(trials) < len(matched):  # trial numbers restart, as in each task
        columns = ["trial_in_name" if column == "trial" else column for column in columns]
    stems = {file.rpartition(".")[0] for file in matched}  # the other parts of those recordings
    unmatched = [
        file for file in files if file not in matched and file.rpartition(".")[0] not in stems
    ]
    unmatched.sort(key=lambda file: Path(file).suffix != Path(next(iter(matched))).suffix)
    notes = [
        f"{len(unmatched)} file(s) do not fit data.pattern, and give no trial:"
        f" {listing(unmatched, 5)}."
    ]
    subjects = listing(in_order(names["subject"] for names in matched.values()), 5)
    subject_notes = [
        f"data.pattern has no {{subject}}, so the subjects are taken to be: {subjects}."
    ] * lacks_subject
    return Sheet(["file", *columns], rows, None, notes * bool(unmatched) + subject_notes)
