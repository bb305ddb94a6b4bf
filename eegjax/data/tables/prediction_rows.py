"""Reading the held-out predictions of another tool, with their folds."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data.names import natural_key, tidy
from eegjax.data.tables import ratings, text
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.sheets import Sheet
from eegjax.data.tables.table_rows import renamed
from eegjax.support import InputError, listing

_ALIASES = {
    "predicted": "prediction|pred|y_pred|predicted_(label|class|rating)",
    "label": "y_true|true_(label|class)",
    "fold": "fold_?(id|index|number)|cv_fold",
    "seed": "repeat",
    "set": "side|subset",
}
_PROBABILITY = r"(?:p|prob|proba|probability)[_ ](.+)"
_TRAINED, _TESTED = ("train", "training", "valid", "validation", "val"), ("test", "testing", "")
_ID_COLUMNS = ("subject", "session", "trial", "stimulus")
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


class _Reader:
    def __init__(self, sheet: Sheet, name: str, data: DataSettings) -> None:
        self.sheet, self.name, self.data = sheet, name, data
        self.numbers, self.notes = np.array(list(sheet.rows)), list(sheet.notes)

    def class_named(self, cell: str) -> str:
        """Returns the class that a cell names. With a threshold, 0 and 1 mean low and high."""
        name = renamed(cell, self.data).lower()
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
        index_of = {
            tuple(map(natural_key, names)): index
            for index, names in enumerate(study_trials[keys].to_numpy())
        }
        if len(index_of) < len(study_trials):
            return None
        row_names = list(zip(*map(self.names, keys), strict=True))
        indices = np.array(
            [index_of.get(tuple(map(natural_key, names)), -1) for names in row_names]
        )
        unmatched, example = (
            ", ".join(f"{key} {value!r}" for key, value in zip(keys, names, strict=True))
            for names in (row_names[indices.argmin()], study_trials[keys].iloc[0])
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
            pairs = zip(self.names(column), study_trials[column].to_numpy()[indices], strict=True)
            differs = np.array([natural_key(a) != natural_key(b) for a, b in pairs])
            self.reject(differs, f"its {column} is not that trial's in the study. {_SHIFTED}")
        return indices

    def classes(self, column: str, classes: Sequence[str]) -> np.ndarray:
        """Returns the index of the class that each cell names, or -1."""
        index_of = {name: index for index, name in enumerate(classes)}
        return np.array([index_of.get(self.class_named(cell), -1) for cell in self.names(column)])

    def probabilities(self, classes: Sequence[str], tested: np.ndarray) -> np.ndarray:
        matches = (re.fullmatch(_PROBABILITY, tidy(header), re.I) for header in self.sheet.headers)
        position_of = {self.class_named(m[1]): position for position, m in enumerate(matches) if m}
        columns = {
            label: position_of[name] for label, name in enumerate(classes) if name in position_of
        }
        hint = "Translate its names with data.rename, as in --data.rename=0=calm,1=tense."
        if len(columns) == len(classes) or (len(classes), len(columns)) == (2, 1):
            probs = np.zeros((len(tested), len(classes)))
            for label, column in columns.items():
                probs[:, label] = self.values(column, tested)
            self.reject(
                np.any((probs < 0) | (probs > 1.001), -1), "a probability lies outside 0 to 1."
            )
            if len(columns) == 1:
                probs[:, 1 - next(iter(columns))] = (1 - probs.sum(-1)).clip(0)
            self.reject(np.abs(probs.sum(-1) - 1) > 0.05, "the probabilities do not sum to 1.")
            return probs
        if "predicted" not in self.sheet.columns:
            raise InputError(
                f"{self.name} needs a column predicted, or the columns"
                f" {listing(f'p_{name}' for name in classes)}." + f" {hint}" * bool(position_of)
            )
        wrong = tested & ((predicted := self.classes("predicted", classes)) < 0)
        cell = self.names("predicted")[wrong.argmax()]
        self.reject(wrong, f"predicted {cell!r} is none of {listing(classes)}. {hint}")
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

    `table_order` lists the indices of `study_trials` in the order of the user's trial table, for
    a file that names no trial.

    Returns:
        A frame with a row per prediction or training trial and the columns `at` (the index in
        `study_trials`), `fold`, `seed` and `tested`; probabilities [row, class], or predicted
        ratings [row, 1]; and notes for the user.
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
        return rows, reader.values("predicted", tested)[:, None], reader.notes
    if "label" in sheet.columns:
        file_labels = reader.classes("label", classes)
        study_labels = study_trials["label"].to_numpy()[indices]
        differs = (file_labels >= 0) & (study_labels >= 0) & (file_labels != study_labels)
        reader.reject(differs, f"its label is not that trial's in the study. {_SHIFTED}")
    return rows, reader.probabilities(classes, tested), reader.notes
