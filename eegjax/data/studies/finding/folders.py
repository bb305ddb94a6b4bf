"""Finds the recordings in a folder, and reads subjects and sessions from their names."""

import collections
import fnmatch
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from eegjax.data.names import in_order, natural_key, tidy
from eegjax.data.recordings import companions
from eegjax.data.recordings.formats import is_array_file, is_binary_recording
from eegjax.data.tables import text
from eegjax.data.tables.table_rows import Row
from eegjax.support import listing

_IGNORED = {"derivatives", "sourcedata", "__macosx", "__pycache__"}
_FEWEST_LINES = 500  # a text file with fewer is a table or a log, and no recording


def _tag(words: str, value: str = r"[-_ ]?\d+") -> re.Pattern:
    return re.compile(rf"(?<![a-z0-9])({words}){value}(?![a-z0-9])", re.IGNORECASE)


_SUBJECT_TAGS = (
    _tag("sub", "-[a-z0-9]+"),
    _tag("subject|subj?|participant|patient"),
    _tag("pp?|vp|id"),
    _tag("s"),
)
_SESSION_TAGS = (_tag("ses", "-[a-z0-9]+"), _tag("session|sess?|day|visit"))
_RUN_TAG = _tag("run|block|part")


def files_under(folder: Path) -> Iterator[Path]:
    """Every file but the hidden and the derived ones. An EGI recording is a folder, and counts."""
    for root, folders, files in os.walk(folder, followlinks=True):
        if {"run.json", "model.json", "audit.html"} & set(files) and Path(root) != folder:
            folders[:], files = [], []  # a workdir
        egi_folders = [name for name in folders if name.lower().endswith((".mff", ".mefd"))]
        folders[:] = [
            name
            for name in folders
            if (name[0] != "." or " " in name)  # as in ".csv format", which nobody meant to hide
            and name.lower() not in _IGNORED
            and name not in egi_folders
            and not Path(root)
            .resolve()
            .is_relative_to(Path(root, name).resolve())  # a link back up
        ]
        yield from (
            Path(root, name) for name in (*files, *egi_folders) if not name.startswith((".", "~$"))
        )


def _is_long_text(path: Path) -> bool:
    if path.suffix.lower() not in text.SUFFIXES or not path.is_file():
        return False
    if path.suffix.lower() in (".xlsx", ".xls"):
        return path.stat().st_size > 50 * _FEWEST_LINES
    with path.open("rb") as file:
        start = file.read(1 << 20)
    lines = max(start.count(b"\n"), start.count(b"\r"))
    a_line_per_channel = len(start) > 5 * _FEWEST_LINES * (lines + 1) and text.looks_like_numbers(
        path
    )
    return lines >= _FEWEST_LINES or len(start) == 1 << 20 or a_line_per_channel


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(10_000).strip()


def recordings_in(folder: Path) -> tuple[list[str], list[str]]:
    """The binary recordings, and the text and array files that could be some, within `folder`.

    A short text file counts if it has the header of a long one.
    """
    paths = {path.relative_to(folder).as_posix(): path for path in files_under(folder)}
    binary = in_order(name for name, path in paths.items() if is_binary_recording(path))
    texts = {name for name, path in paths.items() if _is_long_text(path)}
    headers = {_first_line(paths[name]) for name in texts if ".xls" not in name[-5:].lower()}
    texts |= {
        name
        for name, path in paths.items()
        if path.suffix.lower() in text.SUFFIXES and path.is_file() and _first_line(path) in headers
    }
    return binary, in_order({*texts, *(name for name in paths if is_array_file(paths[name]))})


def excluded(file: str, patterns: Sequence[str]) -> bool:
    """Whether `data.exclude` names the file, or a folder that it is in."""
    parts = companions.folded(file).replace("\\", "/").split("/")
    spans = itertools.combinations(range(len(parts) + 1), 2)
    names = ["/".join(parts[start:stop]) for start, stop in spans]
    normalised = [companions.folded(pattern).replace("\\", "/").strip("/") for pattern in patterns]
    return any(pattern in names or fnmatch.filter(names, pattern) for pattern in normalised)


def _tagged(name: str, tags: Sequence[re.Pattern]) -> str:
    return next((match[0] for tag in tags if (match := tag.search(name))), "")


def subject_tag(name: str) -> str:
    return _tagged(name, _SUBJECT_TAGS)


def _first_difference(parts: Sequence[Sequence[str]]) -> list[str] | None:
    """Each name's part at the first place where the names differ."""
    columns = itertools.zip_longest(*parts, fillvalue="")
    return next((list(column) for column in columns if len({*column}) > 1 and all(column)), None)


def _stem(name: str) -> str:
    return re.sub(
        r"([-_](raw|epo|eeg))?\.\w+(\.gz)?$", "", PurePosixPath(name).name, flags=re.IGNORECASE
    )


def subjects_of(files: Sequence[str], folder: str) -> list[str]:
    """Each file's subject: a tag such as sub-01 or P7, or else the first folder or word to vary."""
    for tag in _SUBJECT_TAGS:
        for names in (
            files,
            [f"{folder}/{name}" for name in files] * (tag is not _SUBJECT_TAGS[-1]),
        ):
            if names and all(tagged := [_tagged(name, [tag]) for name in names]):
                return [subject.removeprefix("sub-") for subject in tagged]
    untagged = list(files)
    for tag in (*_SESSION_TAGS, _RUN_TAG):
        untagged = [tag.sub("", name) for name in untagged]
    folders = [PurePosixPath(name).parts[:-1] for name in untagged]
    words = [re.findall(r"[^\W_]+", _stem(name)) for name in untagged]
    only_subject = "_".join(words[0]) or folder
    return _first_difference(folders) or _first_difference(words) or [only_subject] * len(files)


def sessions_of(files: Sequence[str], one_by_default: bool) -> list[str]:
    """The session of each of a subject's files: a tag such as ses-2 or day2, or else one per file.

    Files that differ only in a run's number share a session.
    """
    if all(tagged := [_tagged(name, _SESSION_TAGS) for name in files]):
        return [re.sub(r"(?i)^(ses-|session|sess?|day|visit)[-_ ]?", "", tag) for tag in tagged]
    keys = ["" if one_by_default else _RUN_TAG.sub("", name) for name in files]
    return [str(in_order(keys).index(key) + 1) for key in keys]


def with_sessions(rows: Sequence[Row], one_by_default: bool) -> list[Row]:
    """Gives each row, which stands for a whole file, the session that its file's name implies."""
    by_subject = collections.defaultdict(list)
    updated: dict[Row, Row] = {}
    for row in rows:
        by_subject[row.subject].append(row)
    for subject_rows in by_subject.values():
        sessions = sessions_of(
            [row.file.replace("\\", "/") for row in subject_rows], one_by_default
        )
        updated |= {
            row: row._replace(session=name)
            for row, name in zip(subject_rows, sessions, strict=True)
        }
    return [updated[row] for row in rows]


def session_notes(rows: Sequence[Row]) -> list[str]:
    """Warns where `with_sessions` made several sessions of files whose names do not say so."""
    sessions = collections.defaultdict(set)
    for row in rows:
        if not _tagged(row.file, _SESSION_TAGS):
            sessions[row.subject].add(row.session)
    subjects = [subject for subject, names in sessions.items() if len(names) > 1]
    return [
        f"Each file of subject {listing(subjects, 5)} is taken for a session, and is recentred on"
        " its own. If they are of one sitting, name them as in run1 and run2, or give them one"
        " session in a trial table."
    ] * bool(subjects)


def file_rows(files: Sequence[str], folder: Path) -> list[Row]:
    """A row for each file, with its subject. S01 and s1 are one subject."""
    spellings: dict[tuple, str] = {}
    subjects = [tidy(name) for name in subjects_of(files, folder.resolve().name)]
    return [
        Row(number, file, spellings.setdefault(natural_key(subject), subject), "1", str(number))
        for number, (file, subject) in enumerate(zip(files, subjects, strict=True), 1)
    ]
