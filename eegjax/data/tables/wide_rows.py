"""Reading ratings under their headings, as where a row is a person and a column is a film."""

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

_MOST_HEADER_ROWS = 20
_SAYS_SUBJECT = re.compile(r"(^|_)(subject|participant)(_|$)")
_VAGUE = re.compile(r"id|code|name|no|nr|number")
_NAMING = ("name", "file", "id", "shown")
_Heads = tuple[str, ...]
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
    """The row of its heading, and its position.

    Ratings and counts of responses look like numbers of subjects. So a column of numbers needs a
    heading that says subject, or a vague one (such as id) and no rival.
    """
    by_surety: dict[int, list[tuple[int, int, int]]] = collections.defaultdict(list)
    numbered = {}
    for at, column in enumerate(zip(*cells, strict=True)):
        names = [sheets.column_name(renamed(own, data)) for own in column[:_MOST_HEADER_ROWS]]
        hits = [own for own in column[1:] if own and known.is_subject(renamed(own, data))]
        numbered[at] = len({*hits}) * (len({*hits}) == len(hits))
        headings = [
            [row for row, own in enumerate(names) if role_of(own) == "subject"],
            [0] * bool(hits and not any(map(_is_number, hits))),
            [row for row, own in enumerate(names) if hits and _SAYS_SUBJECT.search(own)],
            [row for row, own in enumerate(names) if hits and _VAGUE.fullmatch(own)]
            or [0] * bool(hits and at == 0 and not column[0]),
        ]
        row = next((own[0] for own in (headings[0], *headings[2:], headings[1]) if own), 0)
        for surety in (n for n, own in enumerate(headings) if own):
            by_surety[surety].append((len(hits), -at, row))
    if not by_surety:
        return None
    _, at, row = max(by_surety[surety := min(by_surety)])
    rivals = [
        own for own, count in numbered.items() if own != -at and count >= max(numbered[-at], 3)
    ]
    return None if surety == 3 and rivals and cells[row][-at] else (row, -at)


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


def _with_a_header(cells: _Cells) -> _Cells:
    """Bare numbers get the headings column1, column2 …, for `data.rename` to replace."""
    first = next((row for row in cells if any(row)), [])
    bare = first and all(map(_is_number, first))
    return [[f"column{at + 1}" for at in range(len(first))], *cells] if bare else cells


def _layout(cells: _Cells, data: DataSettings, known: Known) -> tuple[int, int | None]:
    """The first row below the headings, and the subjects' column."""
    if found := _subject_column(cells, data, known):
        return _first_body_row(cells, *found, data, known), found[1]
    target, top = data.target or "label", enumerate(cells[:_MOST_HEADER_ROWS], 1)
    naming = (n for n, row in top if any(words.has(own, target) for own in row))
    return next(naming, len(cells)), None


def _number_in(heads: Sequence[str]) -> str:
    numbers = [own for head in heads for own in words.words(head) if own.isdecimal()]
    return numbers[0] if len(numbers) == 1 else ""


def _shown_at(heads: dict[int, _Heads], rated: list[int]) -> dict[int, int]:
    """For columns such as valence_2, the column such as video_2 that says what was shown second."""
    shown = {
        _number_in(own): at
        for at, own in heads.items()
        if at not in rated
        and any(role_of(word.casefold()) == "stimulus" for word in words.words(own[-1]))
        and all(
            role_of(w.casefold()) or w.isdecimal() or w.casefold() in _NAMING
            for w in words.words(own[-1])
        )
    }
    return {
        at: shown[number] for at in rated if (number := _number_in(heads[at])) and number in shown
    }


def _answers(grid: Grid, path: Path, data: DataSettings, known: Known) -> Iterator[Answer]:
    target, width = data.target or "label", max(map(len, grid.cells), default=0)
    cells = _with_a_header([[*map(tidy, row), *[""] * (width - len(row))] for row in grid.cells])
    (first, person), title = _layout(cells, data, known), words.replaced(grid.title, data.rename)
    body = {n: row for n, row in enumerate(cells[first:], first + 1) if any(row)}
    if not body or title is None:
        return
    heads: dict[int, _Heads] = {}
    for at, own in enumerate(_headings(cells[:first], target)):
        spelt = [words.replaced(head, data.rename) for head in own]
        if at != person and None not in spelt and any(own):
            heads[at] = tuple(head or "" for head in spelt)
    shown_at, sides = _shown_at(heads, _on_target(heads, target)), {}
    for at in sorted(heads.keys() - {*shown_at.values()}):
        name = sheets.column_name(heads[at][-1] or heads[at][0])
        column = [renamed(row[at], data) for row in body.values()]
        names_scales = words.key_of(target) in map(words.key_of, column)
        if names_scales or (not words.has(name, target) and known.describes(name, column)):
            sides[at] = name
            del heads[at]
    chosen = _on_target(heads, target)
    mark = text.decimal_mark(
        (row[at] for row in body.values() for at in chosen or heads), grid.delimiter
    )
    owner = renamed(grid.title, data) if known.is_subject(renamed(grid.title, data)) else ""
    for number, row in body.items():
        said = tuple(f"{name} {renamed(row[at], data)}" for at, name in sides.items() if row[at])
        on_target = bool(chosen) or any(words.has(own, target) for own in (title, *said))
        subject = owner if person is None else renamed(text.filled(row[person]), data)
        place = f"{path.name}{f' ({grid.title})' * bool(grid.title)}, row {number}"
        for at in (chosen or heads) if subject or person is None else ():
            own = (f"stimulus {renamed(row[shown_at[at]], data)}",) if at in shown_at else heads[at]
            yield Answer(subject, (*own, *said), row[at], place, mark, on_target)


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
            spelt_out = (own.subject for own in other if not _is_number(own.subject))
            own = other if any(map(known.is_subject, spelt_out)) else own
        answers += own
    return [own for own in answers if own.on_target] or answers, notes
