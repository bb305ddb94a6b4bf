"""For numeric ratings: a stand-in for a missing stimulus, and a hint that labels form a scale."""

import contextlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data.tables import text
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import Row

_CONDITIONS = ("task", "condition", "label", "event")
_FEWEST_STEPS = 4  # different numbers, before they look like a scale


def _only_bins_ratings(rows: list[Row], values: list[str]) -> bool:
    """Whether the values only sort each person's ratings into steps, as high and low would."""
    if classes := {name for row in rows for name in row.labels}:
        return len({*values}) <= len(classes)
    table = pd.DataFrame({"subject": [row.subject for row in rows], "value": values})
    table = table.assign(rating=np.array([row.rating for row in rows], float)).dropna()
    if table["value"].nunique() > 2 and not table.duplicated(["subject", "value"]).any():
        return False  # films that were seen once always sort a slider's ratings
    spans = table[table["value"] != ""].groupby(["subject", "value"])["rating"].agg(["min", "max"])
    spans = spans.sort_values(["min", "max"])
    return not (spans["min"] <= spans["max"].groupby("subject").shift()).any()


def with_conditions(rows: list[Row], data: DataSettings) -> tuple[list[Row], list[str]]:
    """Uses the task or condition for a missing stimulus, as it too predicts ratings without EEG."""
    if data.stimulus or any(row.stimulus for row in rows):
        return rows, []
    cells = [dict(row.cells) for row in rows]
    for name in _CONDITIONS:
        values = [row_cells.get(name, "") for row_cells in cells]
        if name == column_name(data.target or "label") or len({*values} - {""}) < 2:
            continue
        if name not in ("label", "event") or not _only_bins_ratings(rows, values):
            rows = [
                row._replace(stimulus=condition)
                for row, condition in zip(rows, values, strict=True)
            ]
            return rows, [f"Each trial's {name} is taken for its stimulus (see data.stimulus)."]
    return rows, []


def advice(labels: Sequence[str | float], data: DataSettings) -> list[str]:
    """A note if classes, or ratings that are cut into classes, look like a scale."""
    with contextlib.suppress(ValueError):
        numbers = {text.to_range(str(label), ".") for label in {*labels}}
        # Without a target, a few numbers are more likely the codes of events.
        if len(numbers) >= _FEWEST_STEPS + (not data.target):
            return [
                f"{data.target or 'The label'} looks like a scale. To learn the numbers themselves,"
                " with no cut, add --data.target_kind=rating."
            ]
    return []
