"""Reading the held-out predictions of another tool, with their folds."""

import contextlib
import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data.names import natural_key, tidy
from eegjax.data.tables import ratings, text
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.sheets import Sheet, column_name
from eegjax.data.tables.table_rows import renamed
from eegjax.support import InputError, listing

_ALIASES = {
    "predicted": "prediction|pred|y_pred|predicted_(label|class|rating)",
    "label": "y_true|true_(label|class|rating)",
    "fold": "fold_?(id|index|number)|cv_fold",
    "seed": "repeat",
    "set": "side|subset",
}
_PROBABILITY = r"(?:p|prob|proba|probability)[_ ](.+)"
_TRAINED, _TESTED = ("train", "training", "valid", "validation", "val"), ("test", "testing", "")
_ID_COLUMNS = ("subject", "session", "trial", "stimulus")
_MOST_ROUNDING, _MOST_CELLS = 0.051, 0.9  # of a rating to one decimal; that must be ratings
_RENAME = "To translate codes, use data.rename, as in --data.rename=0=calm,1=tense."
_NO_GUARD = "does not hold the study's labels, so it was not used to check the order of the rows."
_SHIFTED = "Are the rows shifted, or sorted otherwise?"


def canonical_name(column: str) -> str:
    """Returns the canonical name of a column: subject for participant, predicted for y_pred."""
    roles = (role for role, pattern in _ALIASES.items() if re.fullmatch(pattern, column))
    return role_of(column) or next(roles, column)


def with_canonical_names(sheet: Sheet, keep: str = "") -> Sheet:
    """Gives each column but `keep` its canonical name, unless another column has that name."""
    columns = list(sheet.columns)
    for index, column in enumerate(columns):
        if column != keep and canonical_name(column) not in columns:
            columns[index] = canonical_name(column)
    return sheet._replace(columns=columns)


def _name_key(name: str) -> tuple:
    return natural_key(text.unescaped(name))


def _class_numbers(classes: Sequence[str]) -> dict[str, int]:
    return {text.unescaped(name).lower(): index for index, name in enumerate(classes)}


def _keys_of(names: Iterable[str]) -> list[tuple]:
    """What names are compared by. Each distinct one is parsed once."""
    return list(map(functools.cache(_name_key), names))


class _Reader:
    def __init__(self, sheet: Sheet, name: str, data: DataSettings) -> None:
        self.sheet, self.name, self.data = sheet, name, data
        self.numbers, self.notes = np.array(list(sheet.rows)), list(sheet.notes)

    def class_named(self, cell: str) -> str:
        """Returns the class that a cell names. With a threshold, 0 and 1 mean low and high."""
        name = renamed(text.unescaped(cell), self.data).lower()
        is_cut = self.data.threshold is not None and name in ("0", "1")
        return ratings.CLASSES[int(name)] if is_cut else name

    def reject(self, is_wrong: Any, message: str) -> None:
        """Raises an InputError that names the first row for which `is_wrong` holds, if any."""
        if is_wrong.any():
            count_note = f" ({is_wrong.sum()} rows are like it)" * bool(is_wrong.sum() > 1)
            raise InputError(
                f"{self.name}, row {self.numbers[is_wrong.argmax()]}{count_note}: {message}"
            )

    def cells(self, column: str | int) -> pd.Series:
        position = self.sheet.columns.index(column) if isinstance(column, str) else column
        return pd.Series(
            [tidy(row[position]) if position < len(row) else "" for row in self.sheet.rows.values()]
        )

    def names(self, column: str, default: str = "") -> pd.Series:
        if column not in self.sheet.columns:
            return pd.Series(default, range(len(self.numbers)))
        cells = self.cells(column)
        return cells.map({cell: text.plain(cell) for cell in cells.unique()})

    def values(self, column: str | int, needed: np.ndarray) -> np.ndarray:
        cells, parsed = self.cells(column), np.full(len(needed), np.nan)
        mark = text.decimal_mark(cells, self.sheet.delimiter)
        for row in np.flatnonzero(needed):
            try:
                parsed[row] = text.to_number(cells[row], mark)
            except ValueError as error:
                name = column if isinstance(column, str) else self.sheet.headers[column]
                self.reject(np.arange(len(needed)) == row, f"{name} {cells[row]!r} is {error}.")
        return parsed

    def _by_names(self, study_trials: pd.DataFrame, keys: list[str]) -> np.ndarray | None:
        """Matches rows to trials by `keys`. Returns None if those do not identify every trial."""
        study_keys = zip(*(_keys_of(study_trials[key]) for key in keys), strict=True)
        index_of = {names: index for index, names in enumerate(study_keys)}
        if len(index_of) < len(study_trials):
            return None
        columns = list(map(self.names, keys))
        row_keys = zip(*map(_keys_of, columns), strict=True)
        indices = np.array([index_of.get(names, -1) for names in row_keys])
        first_unmatched = [column[indices.argmin()] for column in columns]
        unmatched, example = (
            ", ".join(f"{key} {value!r}" for key, value in zip(keys, names, strict=True))
            for names in (first_unmatched, study_trials[keys].iloc[0])
        )
        self.reject(indices < 0, f"the study has no {unmatched}. Its first trial is {example}.")
        return indices

    def _by_position(self, table_order: np.ndarray | None) -> np.ndarray:
        if table_order is not None and "index" in self.sheet.columns:
            index = self.values("index", np.ones(len(self.numbers), bool))
            outside = ~np.isin(index, np.arange(len(table_order)))
            self.reject(outside, f"index must count the trials from 0 to {len(table_order) - 1}.")
            return table_order[index.astype(int)]
        if table_order is None or len(self.numbers) != len(table_order):
            alternatives = ", an index into the trial table, or a row for each trial in its order"
            raise InputError(
                f"{self.name} has {len(self.numbers)} rows and names no trial. It needs the columns"
                f" subject and trial{alternatives * (table_order is not None)}."
            )
        self.notes.append(
            f"{self.name} names no trial, so its rows are taken in the table's order."
        )
        return table_order

    def trials(self, study_trials: pd.DataFrame, table_order: np.ndarray | None) -> np.ndarray:
        """Returns each row's index in `study_trials`, checking that shared columns agree."""
        shared = [
            column
            for column in _ID_COLUMNS
            if column in self.sheet.columns and study_trials[column].ne("").any()
        ]
        keys = [column for column in shared if column != "stimulus" or "trial" not in shared]
        indices = self._by_names(study_trials, keys) if {"trial", "stimulus"} & {*keys} else None
        if indices is None and "trial" in keys:
            lacking = (
                column
                for column in _ID_COLUMNS[:2]
                if column not in keys and study_trials[column].nunique() > 1
            )
            raise InputError(f"{self.name} needs the column {listing(lacking)} to name a trial.")
        indices = self._by_position(table_order) if indices is None else indices
        for column in shared:
            sides = self.names(column), study_trials[column].to_numpy()[indices]
            differs = np.array([a != b for a, b in zip(*map(_keys_of, sides), strict=True)])
            self.reject(differs, f"its {column} is not that trial's in the study. {_SHIFTED}")
        return indices

    def classes(self, column: str, classes: Sequence[str]) -> np.ndarray:
        """Returns the index of the class that each cell names, or -1."""
        index_of, cells = _class_numbers(classes), self.names(column)
        numbers = {cell: index_of.get(self.class_named(cell), -1) for cell in cells.unique()}
        return cells.map(numbers).to_numpy()

    def check_classes(self, classes: Sequence[str], study_labels: np.ndarray) -> None:
        """Checks the column label against each row's class in the study, which is -1 for none."""
        labels = self.classes("label", classes)
        if (labels < 0).all():
            self.notes.append(f"The column label of {self.name} {_NO_GUARD}")
        differs = (labels >= 0) & (study_labels >= 0) & (labels != study_labels)
        self.reject(differs, f"its label is not that trial's in the study. {_SHIFTED}")

    def true_ratings(self, column: str, ends: np.ndarray) -> np.ndarray:
        """The column's numbers, or NaN, checked against the [row, 2] ends of the study's."""
        cells, numbers = self.cells(column), {}
        mark = text.decimal_mark(cells, self.sheet.delimiter)
        for cell in cells.unique():
            with contextlib.suppress(ValueError):  # a range, a class, or none
                numbers[cell] = text.to_number(cell, mark)
        stated, slack = (
            cells.map(numbers).to_numpy(float),
            _MOST_ROUNDING * min(np.nanmax(ends) - np.nanmin(ends), 1),
        )
        differs = (stated < ends[:, 0] - slack) | (stated > ends[:, 1] + slack)
        on_the_scale = (stated >= np.nanmin(ends) - slack) & (stated <= np.nanmax(ends) + slack)
        by_rating = pd.DataFrame({"rating": ends.mean(-1), "stated": stated}).dropna()
        recoded = by_rating.sort_values(["rating", "stated"])["stated"].is_monotonic_increasing
        recoded |= by_rating["stated"].nunique() < min(by_rating["rating"].nunique(), 3)
        if on_the_scale.sum() <= _MOST_CELLS * np.isfinite(stated).sum() or (
            recoded and differs.any()
        ):
            self.notes.append(f"The column {column} of {self.name} {_NO_GUARD}")
            return np.full(len(stated), np.nan)
        self.reject(differs, f"its {column} is not that trial's rating in the study. {_SHIFTED}")
        return stated

    def _probability_columns(self, classes: Sequence[str]) -> tuple[dict[int, int], str]:
        """The position of each class's column, and a sentence on any column of no class."""
        index_of, columns, strays = _class_numbers(classes), dict[int, int](), []
        for position, header in enumerate(self.sheet.headers):
            if match := re.fullmatch(_PROBABILITY, tidy(header), re.I):
                label = index_of.get(self.class_named(match[1]))
                if label is None:
                    strays.append(tidy(header))
                elif columns.setdefault(label, position) != position:
                    raise InputError(f"{self.name} has two columns for the class {classes[label]}.")
        problem = (
            f"{self.name} has the column {listing(strays)}, but the study's classes are"
            f" {listing(classes)}."
        )
        if (
            strays
            and len(columns) < len(classes)
            and (columns or "predicted" not in self.sheet.columns)
        ):
            raise InputError(
                f"{problem} Name the columns {listing(f'p_{name}' for name in classes)}, and leave"
                " out any other that begins so." + f" {_RENAME}" * (not columns)
            )
        unread = "It was not read." if columns else "So only the column predicted was read."
        self.notes += [f"{problem} {unread}"] * bool(strays)
        return columns, f" {problem}" * bool(strays)

    def probabilities(self, classes: Sequence[str], tested: np.ndarray) -> np.ndarray:
        columns, strays = self._probability_columns(classes)
        if len(columns) == len(classes) or (len(classes), len(columns)) == (2, 1):
            probs = np.zeros((len(tested), len(classes)))
            for label, column in columns.items():
                probs[:, label] = self.values(column, tested)
            self.reject(
                np.any((probs < 0) | (probs > 1.001), -1), "a probability lies outside 0 to 1."
            )
            if len(columns) == 1:
                probs[:, 1 - next(iter(columns))] = (1 - probs.sum(-1)).clip(0)
            self.reject(
                np.abs(probs.sum(-1) - 1) > 0.05, f"the probabilities do not sum to 1.{strays}"
            )
            return probs
        if "predicted" not in self.sheet.columns:
            raise InputError(
                f"{self.name} needs a column predicted, or the columns"
                f" {listing(f'p_{name}' for name in classes)}."
            )
        wrong = tested & ((predicted := self.classes("predicted", classes)) < 0)
        cell = self.names("predicted")[wrong.argmax()]
        self.reject(wrong, f"predicted {cell!r} is none of {listing(classes)}. {_RENAME}")
        return np.eye(len(classes))[predicted]


def read_predictions(
    sheet: Sheet,
    name: str,
    data: DataSettings,
    study_trials: pd.DataFrame,
    table_order: np.ndarray | None,
    classes: Sequence[str],
) -> tuple[pd.DataFrame, np.ndarray, list[str]]:
    """Reads a table of predictions and matches its rows to `study_trials`.

    Those have their names, and a class `label` or the `lowest` and `highest` of a rating.
    `table_order` lists the indices of `study_trials` in the order of the user's trial table, for
    a file that names no trial.

    Returns:
        A frame with a row per prediction or training trial and the columns `at` (the index in
        `study_trials`), `fold`, `seed`, `tested` and any true `rating`; probabilities [row, class],
        or predicted ratings [row, 1]; and notes for the user.
    """
    sheet = with_canonical_names(sheet)
    if "fold" not in sheet.columns:
        raise InputError(
            f"{name} has no column fold, which says what was held out together. For a single test"
            f" set, fill it with 0. It has: {listing(filter(None, sheet.columns), 20)}."
        )
    if not sheet.rows:
        raise InputError(f"{name} has no row below its header.")
    sheet.check_shape(name, (*_ID_COLUMNS, *_ALIASES, "index"))
    reader = _Reader(sheet, name, data)
    overflowing = np.array([*map(sheet.overflows, sheet.rows)])
    reader.reject(overflowing, "it has more cells than the header; is a comma not quoted?")
    indices = reader.trials(study_trials, table_order)
    fold, side = reader.names("fold"), reader.names("set").str.lower()
    reader.reject((fold == "").to_numpy(), "fold is empty.")
    reader.reject(~side.isin(_TRAINED + _TESTED).to_numpy(), "set must be train or test.")
    if not (tested := side.isin(_TESTED).to_numpy()).any():
        raise InputError(f"{name} has no row whose set is test.")
    rows = pd.DataFrame(
        {"at": indices, "fold": fold, "seed": reader.names("seed"), "tested": tested}
    )
    if data.rated:
        if "predicted" not in sheet.columns:
            raise InputError(f"{name} needs a column predicted, with the predicted ratings.")
        ends, rows["rating"] = study_trials[["lowest", "highest"]].to_numpy()[indices], np.nan
        if column := next(
            (c for c in (column_name(data.target_name), "label") if c in sheet.columns), None
        ):
            rows["rating"] = reader.true_ratings(column, ends)
        return rows, reader.values("predicted", tested)[:, None], reader.notes
    if "label" in sheet.columns:
        reader.check_classes(classes, study_trials["label"].to_numpy()[indices])
    return rows, reader.probabilities(classes, tested), reader.notes
