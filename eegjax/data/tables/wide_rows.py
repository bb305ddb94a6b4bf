"""Reading ratings in wide format, such as a row per subject and a column per film."""

import collections
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.config import DataSettings
from eegjax.data import words
from eegjax.data.names import tidy
from eegjax.data.tables import sheets, text
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.table_rows import renamed
from eegjax.data.tables.workbooks import Grid

_MAX_HEADER_ROWS = 20
_SAYS_SUBJECT = re.compile(r"(^|_)(subject|participant)(_|$)")
_VAGUE = re.compile(r"id|code|name|no|nr|number")
_STIMULUS_WORDS = ("name", "file", "id", "shown")
_Heads = tuple[str, ...]
_Cells = list[list[str]]


class Answer(NamedTuple):
    """One cell of ratings."""

    subject: str  # "" if the sheet names nobody
    heads: tuple[str, ...]  # its column's headings, then its row's cells that describe the trial
    cell: str
    place: str  # file, sheet and row, for messages
    mark: str | None  # the sheet's decimal mark
    on_target: bool  # whether its headings or its sheet's title name `data.target`


class StudyPredicates(NamedTuple):
    """Predicates that recognise the study's subjects and trials in a sheet."""

    is_subject: Callable[[str], bool]
    describes: Callable[[str, Sequence[str]], bool]  # whether a column's name and cells name trials


def _is_number(cell: str) -> bool:
    return re.match(r"\[?[-+]?\d", cell) is not None


def _subject_column(
    cells: _Cells, data: DataSettings, study: StudyPredicates
) -> tuple[int, int] | None:
    """Finds the column of subjects, and returns the (row, column) of its heading, or None.

    Ratings and counts of responses look like numbers of subjects. So a column of numbers needs a
    heading that says subject, or a vague one (such as id) and no other column that fits as well.
    """
    by_rank: dict[int, list[tuple[int, int, int]]] = collections.defaultdict(list)
    distinct_hits = {}
    for position, column in enumerate(zip(*cells, strict=True)):
        names = [sheets.column_name(renamed(cell, data)) for cell in column[:_MAX_HEADER_ROWS]]
        hits = [cell for cell in column[1:] if cell and study.is_subject(renamed(cell, data))]
        distinct_hits[position] = len({*hits}) * (len({*hits}) == len(hits))
        heading_rows = [  # by kind of evidence, the strongest first
            [row for row, name in enumerate(names) if role_of(name) == "subject"],
            [0] * bool(hits and not any(map(_is_number, hits))),
            [row for row, name in enumerate(names) if hits and _SAYS_SUBJECT.search(name)],
            [row for row, name in enumerate(names) if hits and _VAGUE.fullmatch(name)]
            or [0] * bool(hits and position == 0 and not column[0]),
        ]
        row = next(
            (rows[0] for rows in (heading_rows[0], *heading_rows[2:], heading_rows[1]) if rows), 0
        )
        for rank in (n for n, rows in enumerate(heading_rows) if rows):
            by_rank[rank].append((len(hits), -position, row))
    if not by_rank:
        return None
    _, negated, row = max(by_rank[rank := min(by_rank)])
    best = -negated
    competitors = [
        index
        for index, count in distinct_hits.items()
        if index != best and count >= max(distinct_hits[best], 3)
    ]
    return None if rank == 3 and competitors and cells[row][best] else (row, best)


def _first_body_row(
    cells: _Cells, row: int, position: int, data: DataSettings, study: StudyPredicates
) -> int:
    if below := sheets.survey_rows(cells[row + 1 : row + 3]):
        return row + 1 + below
    for number, line in enumerate(cells[row + 1 :], row + 1):
        if line[position] and line[position] != cells[row][position]:
            others = [cell for cell in line[:position] + line[position + 1 :] if cell]
            mostly_numbers = 2 * sum(map(_is_number, others)) > len(others)
            if study.is_subject(renamed(line[position], data)) or mostly_numbers:
                return number
    return len(cells)


def _headings(rows: _Cells, target: str) -> list[tuple[str, ...]]:
    """Returns each column's headings from the top. A spanning heading is filled rightwards."""
    rows = [row for row in rows if any(row) and not any("ImportId" in cell for cell in row)]
    rows = [row for row in rows[:-1] if any(row[1:]) or words.has(row[0], target)] + rows[-1:]
    filled, starts = [], set[int]()
    for row in rows[:-1]:
        starts |= {column for column, cell in enumerate(row) if cell}
        carried = itertools.accumulate(
            (column * (column in starts) for column in range(len(row))), max
        )
        filled.append([row[column] for column in carried])
    return list(zip(*filled, *rows[-1:], strict=True))


def _target_columns(heads: dict[int, tuple[str, ...]], target: str) -> list[int]:
    """Returns the columns named as the target, or else those of the most selective header row."""
    by_row = [
        [column for column, headings in heads.items() if words.has(headings[row], target)]
        for row in range(max(map(len, heads.values()), default=0))
    ]
    exact = [
        column
        for column, headings in heads.items()
        if words.key_of(headings[-1]) == words.key_of(target)
    ]
    return exact or min(filter(None, by_row), key=len, default=[])


def _with_a_header(cells: _Cells) -> _Cells:
    """Bare numbers get the headings column1, column2 …, for `data.rename` to replace."""
    first = next((row for row in cells if any(row)), [])
    bare = first and all(map(_is_number, first))
    return [[f"column{column + 1}" for column in range(len(first))], *cells] if bare else cells


def _layout(cells: _Cells, data: DataSettings, study: StudyPredicates) -> tuple[int, int | None]:
    """The first row below the headings, and the subjects' column."""
    if heading := _subject_column(cells, data, study):
        return _first_body_row(cells, *heading, data, study), heading[1]
    target, top = data.target or "label", enumerate(cells[:_MAX_HEADER_ROWS], 1)
    target_rows = (n for n, row in top if any(words.has(cell, target) for cell in row))
    return next(target_rows, len(cells)), None


def _number_in(heads: Sequence[str]) -> str:
    numbers = [word for head in heads for word in words.words(head) if word.isdecimal()]
    return numbers[0] if len(numbers) == 1 else ""


def _stimulus_columns(heads: dict[int, _Heads], rated: list[int]) -> dict[int, int]:
    """Maps each `rated` column, such as valence_2, to its stimulus column, such as video_2."""
    by_number = {
        _number_in(headings): column
        for column, headings in heads.items()
        if column not in rated
        and any(role_of(word.casefold()) == "stimulus" for word in words.words(headings[-1]))
        and all(
            role_of(w.casefold()) or w.isdecimal() or w.casefold() in _STIMULUS_WORDS
            for w in words.words(headings[-1])
        )
    }
    return {
        column: by_number[number]
        for column in rated
        if (number := _number_in(heads[column])) and number in by_number
    }


def _answers(
    grid: Grid, path: Path, data: DataSettings, study: StudyPredicates
) -> Iterator[Answer]:
    target, width = data.target or "label", max(map(len, grid.cells), default=0)
    cells = _with_a_header([[*map(tidy, row), *[""] * (width - len(row))] for row in grid.cells])
    first, subject_column = _layout(cells, data, study)
    title = words.replaced(grid.title, data.rename)
    body = {n: row for n, row in enumerate(cells[first:], first + 1) if any(row)}
    if not body or title is None:
        return
    heads: dict[int, _Heads] = {}
    for position, headings in enumerate(_headings(cells[:first], target)):
        replaced = [words.replaced(head, data.rename) for head in headings]
        if position != subject_column and None not in replaced and any(headings):
            heads[position] = tuple(head or "" for head in replaced)
    stimulus_columns = _stimulus_columns(heads, _target_columns(heads, target))
    descriptor_columns = {}
    for position in sorted(heads.keys() - {*stimulus_columns.values()}):
        name = sheets.column_name(heads[position][-1] or heads[position][0])
        column = [renamed(row[position], data) for row in body.values()]
        names_scales = words.key_of(target) in map(words.key_of, column)
        if names_scales or (not words.has(name, target) and study.describes(name, column)):
            descriptor_columns[position] = name
            del heads[position]
    target_columns = _target_columns(heads, target)
    mark = text.decimal_mark(
        (row[position] for row in body.values() for position in target_columns or heads),
        grid.delimiter,
    )
    title_subject = renamed(grid.title, data) if study.is_subject(renamed(grid.title, data)) else ""
    for number, row in body.items():
        descriptors = tuple(
            f"{name} {renamed(row[position], data)}"
            for position, name in descriptor_columns.items()
            if row[position]
        )
        phrases, subject = (title, *descriptors), title_subject
        on_target = bool(target_columns) or any(words.has(phrase, target) for phrase in phrases)
        if subject_column is not None:
            subject = renamed(text.clean_or_empty(row[subject_column]), data)
        place = f"{path.name}{f' ({grid.title})' * bool(grid.title)}, row {number}"
        for position in (target_columns or heads) if subject or subject_column is None else ():
            headings = heads[position]
            if position in stimulus_columns:
                headings = (f"stimulus {renamed(row[stimulus_columns[position]], data)}",)
            yield Answer(subject, (*headings, *descriptors), row[position], place, mark, on_target)


def read_answers(
    path: Path, data: DataSettings, study: StudyPredicates
) -> tuple[list[Answer], list[str]]:
    """Returns the cells of every sheet that could be ratings of `data.target`, and notes."""
    candidates, notes = sheets.grids_of(path, data.encoding)
    grids = list(candidates)
    if grids[0].delimiter:
        grids = [max(grids, key=lambda grid: sum(len(row) - 1 for row in grid.cells if row[1:]))]
    answers = []
    for grid in grids:
        sheet_answers = list(_answers(grid, path, data, study))
        # A sheet that names nobody may have a column per subject.
        if not any(answer.subject for answer in sheet_answers):
            cells = [list(row) for row in itertools.zip_longest(*grid.cells, fillvalue="")]
            transposed = list(_answers(grid._replace(cells=cells), path, data, study))
            names = (answer.subject for answer in transposed if not _is_number(answer.subject))
            sheet_answers = transposed if any(map(study.is_subject, names)) else sheet_answers
        answers += sheet_answers
    return [answer for answer in answers if answer.on_target] or answers, notes
