"""CSV files in which users' names stay text when a spreadsheet opens them."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from eegjax import files

_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?$)[=+\-@\t\r]")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _guarded(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=_as_text)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({cell: _as_text(cell) for cell in table[name].unique()})
    return table


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Writes tables with the same columns one after another, holding one at a time."""
    with files.atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for position, part in enumerate(parts):
            _guarded(part).to_csv(file, header=position == 0, index=False, lineterminator="\n")
