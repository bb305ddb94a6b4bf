"""Reads a table of ratings that comes without recordings, for an audit."""

import collections
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data import words
from eegjax.data.names import chosen_subjects, natural_key
from eegjax.data.studies.folder_contents import FILE_COLUMNS
from eegjax.data.studies.labelling.pairing import stimulus_key
from eegjax.data.tables import sheets, text, wide_rows
from eegjax.data.tables.rating_rows import read_ratings
from eegjax.data.tables.table_rows import Row, with_target
from eegjax.support import InputError, listing

USUAL_TARGETS = ("valence", "arousal", "dominance", "liking", "rating", "label")
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|avg|median|sd|std|stdev|min|max):?", re.I)


def is_ratings_table(data: DataSettings) -> bool:
    """Whether `data.path` is a table of ratings alone: no trial table, and no text recording."""
    path = Path(data.path or "").expanduser()
    return (
        data.name == "recordings"
        and path.is_file()
        and path.suffix.lower() in text.SUFFIXES
        and not (data.events or data.continuous or data.sfreq or data.ratings)
        and not sheets.names_a_column(path, FILE_COLUMNS, data.encoding)
    )


def _read_wide(path: Path, data: DataSettings) -> tuple[list[Row], list[str]]:
    """Reads a table with a row per person. A heading, less the target's name, is the stimulus."""
    grids, _ = sheets.grids_of(path, data.encoding)
    first_column = {row[0].strip() for grid in grids for row in grid.cells[1:] if row[1:]}
    recognisers = wide_rows.StudyPredicates(first_column.__contains__, lambda *_: False)
    answers, notes = wide_rows.read_answers(path, data, recognisers)
    rows = []
    for answer in (answer for answer in answers if answer.on_target and answer.subject):
        without_target = (
            re.sub(re.escape(data.target or ""), "", heading, flags=re.I)
            for heading in answer.heads
        )
        stimulus = " ".join(words.words(" ".join(without_target)))
        row = Row(
            int(answer.place.split()[-1]), str(path), answer.subject, "", "", stimulus=stimulus
        )
        try:
            rows.append(with_target(row, answer.cell, data, answer.mark))
        except ValueError as error:
            raise InputError(f"{answer.place}, {stimulus}: {answer.cell!r} is {error}.") from None
    return rows, notes


def _with_uniform_names(rows: list[Row]) -> Iterator[Row]:
    """Gives each subject and stimulus its first spelling, and numbers the unnumbered trials."""
    spellings: dict[tuple, str] = {}
    counts: collections.Counter[tuple] = collections.Counter()
    for row in rows:
        subject = spellings.setdefault(("subject", natural_key(row.subject)), row.subject)
        stimulus = spellings.setdefault(("stimulus", stimulus_key(row.stimulus)), row.stimulus)
        counts[key := (subject, row.session or "1")] += 1
        trial = row.trial or str(counts[key])
        yield row._replace(subject=subject, session=key[1], trial=trial, stimulus=stimulus)


def read(data: DataSettings) -> tuple[list[Row], list[str]]:
    """The ratings of one target, from a row per trial or a row per person, and notes."""
    path = Path(data.path or "").expanduser()
    try:
        rows, notes = read_ratings(path, data)
    except InputError as error:
        if "has no column" not in str(error) or not (wide := _read_wide(path, data))[0]:
            raise
        rows, notes = wide
    if summaries := dict.fromkeys(row.subject for row in rows if _SUMMARY.fullmatch(row.subject)):
        rows = [row for row in rows if row.subject not in summaries]
        notes.append(f"{path.name}: left out {listing(summaries)}, which is taken for no person.")
    if not rows or not all(row.subject for row in rows):
        raise InputError(f"{path} needs a subject column, and a row of ratings below its header.")
    rows = list(_with_uniform_names(rows))
    if not any(row.stimulus for row in rows):
        rows = [row._replace(stimulus=f"{row.session}.{row.trial}") for row in rows]
        notes.append(f"{path.name} names no stimulus, so everyone is taken to have had one order.")
    keys = collections.Counter((row.subject, row.session, row.trial) for row in rows)
    if repeat := next((row for row in reversed(rows) if keys[row[2:5]] > 1), None):
        raise InputError(
            f"{path}, row {repeat.number}: subject {repeat.subject} has trial {repeat.trial}"
            " twice. Add a session column, or remove the trial column."
        )
    subjects = chosen_subjects({row.subject for row in rows}, data.subjects)
    return [row for row in rows if row.subject in subjects], notes


def targets_in(data: DataSettings) -> tuple[str, ...]:
    """The scales that `data.target` names, or else the `USUAL_TARGETS` that vary in the table."""
    path, targets = Path(data.path or "").expanduser(), []
    for name in () if data.targets else USUAL_TARGETS:
        with contextlib.suppress(InputError):
            for_target = data.replace(target=name)
            if (
                sheets.names_a_column(path, {name}, data.encoding)
                or _read_wide(path, for_target)[0]
            ):
                targets.append(name)
    targets = [
        target
        for target in targets
        if len({r.rated for r in read(data.replace(target=target))[0] if r.rated}) > 1
    ]
    if not (data.targets or targets):
        raise InputError(f"Name the ratings of {path} with data.target.")
    return data.targets or tuple(targets)
