"""CSV files in which users' names stay text when a spreadsheet opens them."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from eegjax.support import files

_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?$)[=+\-@\t\r]")


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return "" if value != value else str(value)  # NaN is the one value unequal to itself


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Writes tables with the same columns into one file, holding one in memory at a time."""
    with files.atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for position, part in enumerate(parts):
            if position == 0:
                writer.writerow(map(cell_text, part.columns))
            columns = (map(cell_text, column.to_numpy()) for _, column in part.items())
            writer.writerows(zip(*columns, strict=True))
