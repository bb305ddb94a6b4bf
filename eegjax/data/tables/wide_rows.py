"""Reading ratings under their headings, as where a row is a person and a column is a film."""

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

_MOST_HEADER_ROWS = 20
_MAYBE_SUBJECT = re.compile(r"id|code|name|no|nr|number")
_Cells = list[list[str]]


class Answer(NamedTuple):
    """One cell of ratings."""

    subject: str  # "" if the sheet names nobody
    heads: tuple[str, ...]  # what stands above it, and what its row says of the trial
    cell: str
    place: str
    mark: str | None  # the sheet's decimal mark
    on_target: bool  # whether its headings or its sheet's title name `data.target`


class Known(NamedTuple):
    """What the study knows, by which a sheet's parts are recognised."""

    is_subject: Callable[[str], bool]
    describes: Callable[[str, Sequence[str]], bool]  # whether a column's name and cells name trials


def _is_number(cell: str) -> bool:
    return re.match(r"\[?[-+]?\d", cell) is not None


def _subject_column(cells: _Cells, data: DataSettings, known: Known) -> tuple[int, int] | None:
    """The row of its heading, and its position. Ratings look like numbers of subjects, so a column
    of numbers needs a name that says so, or none at all at the sheet's left edge.
    """
    ranked = []
    for at, column in enumerate(zip(*cells, strict=True)):
        names = [sheets.column_name(renamed(own, data)) for own in column[:_MOST_HEADER_ROWS]]
        hits = [
            row for row, own in enumerate(column) if own and known.is_subject(renamed(own, data))
        ]
        named = [row for row, own in enumerate(names) if role_of(own) == "subject"]
        if hits:
            named = named or [row for row, own in enumerate(names) if _MAYBE_SUBJECT.fullmatch(own)]
        spelt_out = hits and not any(_is_number(column[row]) for row in hits)
        if named or (hits and hits[0] and (spelt_out or (at == 0 and not column[0]))):
            ranked.append((bool(hits), bool(named), len(hits), -at, named[0] if named else 0))
    return (max(ranked)[-1], -max(ranked)[-2]) if ranked else None


def _first_body_row(cells: _Cells, row: int, at: int, data: DataSettings, known: Known) -> int:
    if below := sheets.survey_rows(cells[row + 1 : row + 3]):
        return row + 1 + below
    for number, own in enumerate(cells[row + 1 :], row + 1):
        if own[at] and own[at] != cells[row][at]:
            others = [cell for cell in own[:at] + own[at + 1 :] if cell]
            if known.is_subject(renamed(own[at], data)) or 2 * sum(map(_is_number, others)) > len(
                others
            ):
                return number
    return len(cells)


def _headings(rows: _Cells, target: str) -> list[tuple[str, ...]]:
    """Each column's headings from the top. One that spans columns stands in the first of them."""
    rows = [own for own in rows if any(own) and not any("ImportId" in cell for cell in own)]
    rows = [own for own in rows[:-1] if any(own[1:]) or words.has(own[0], target)] + rows[-1:]
    filled, starts = [], set[int]()
    for row in rows[:-1]:
        starts |= {at for at, cell in enumerate(row) if cell}
        carried = itertools.accumulate((at * (at in starts) for at in range(len(row))), max)
        filled.append([row[at] for at in carried])
    return list(zip(*filled, *rows[-1:], strict=True))


def _on_target(heads: dict[int, tuple[str, ...]], target: str) -> list[int]:
    """The columns that name the target, by the row of headings that is the choosiest."""
    by_row = [
        [at for at, own in heads.items() if words.has(own[row], target)]
        for row in range(max(map(len, heads.values()), default=0))
    ]
    exact = [at for at, own in heads.items() if words.key_of(own[-1]) == words.key_of(target)]
    return exact or min(filter(None, by_row), key=len, default=[])


def _answers(grid: Grid, path: Path, data: DataSettings, known: Known) -> Iterator[Answer]:
    target, width = data.target or "label", max(map(len, grid.cells), default=0)
    cells = [[*map(tidy, row), *[""] * (width - len(row))] for row in grid.cells]
    if found := _subject_column(cells, data, known):
        first, person = _first_body_row(cells, *found, data, known), found[1]
    else:
        naming = (
            n
            for n, row in enumerate(cells[:_MOST_HEADER_ROWS], 1)
            if any(words.has(c, target) for c in row)
        )
        first, person = next(naming, len(cells)), -1
    body = {n: row for n, row in enumerate(cells[first:], first + 1) if any(row)}
    title, heads, sides = words.replaced(grid.title, data.rename), {}, {}
    for at, own in enumerate(
        _headings(cells[:first], target) if body and title is not None else ()
    ):
        spelt = [words.replaced(head, data.rename) for head in own]
        column = [renamed(row[at], data) for row in body.values()]
        if at == person or None in spelt or not any(own):
            continue
        name, keys = sheets.column_name(spelt[-1] or own[0]), {*map(words.key_of, column)}
        if words.key_of(target) in keys or (
            not words.has(name, target) and known.describes(name, column)
        ):
            sides[at] = name
        else:
            heads[at] = tuple(head or "" for head in spelt)
    chosen = _on_target(heads, target)
    mark = text.decimal_mark(
        (row[at] for row in body.values() for at in chosen or heads), grid.delimiter
    )
    for number, row in body.items():
        said = tuple(f"{name} {renamed(row[at], data)}" for at, name in sides.items() if row[at])
        on_target = bool(chosen) or any(words.has(own, target) for own in (title or "", *said))
        subject = renamed(text.filled(row[person]), data) if person >= 0 else ""
        place = f"{path.name}{f' ({grid.title})' * bool(grid.title)}, row {number}"
        for at in (chosen or heads) if subject or person < 0 else ():
            yield Answer(subject, (*heads[at], *said), row[at], place, mark, on_target)


def read_answers(path: Path, data: DataSettings, known: Known) -> tuple[list[Answer], list[str]]:
    """The cells that could be ratings of `data.target`, from every sheet, and notes."""
    found, notes = sheets.grids_of(path, data.encoding)
    grids = list(found)
    if grids[0].delimiter:
        grids = [max(grids, key=lambda own: sum(len(row) - 1 for row in own.cells if row[1:]))]
    answers = []
    for grid in grids:
        own = list(_answers(grid, path, data, known))
        if not any(answer.subject for answer in own):  # perhaps it has a column per person
            turned = [list(row) for row in itertools.zip_longest(*grid.cells, fillvalue="")]
            other = list(_answers(grid._replace(cells=turned), path, data, known))
            own = other if any(known.is_subject(answer.subject) for answer in other) else own
        answers += own
    return [own for own in answers if own.on_target] or answers, notes
