"""Cuts the trials' ratings into classes, subject by subject."""

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.tables import ratings
from eegjax.data.tables.table_rows import Row

_FAR_OFF = 15  # interquartile ranges


def off_the_scale(rows: list[Row]) -> list[str]:
    """Codes for a missing answer, such as -99, would be cut like any rating."""
    given = np.array([row.rating for row in rows if row.rating is not None] or [0])
    low, middle, high = np.percentile(given, [25, 50, 75])
    far = given[np.abs(given - middle) > _FAR_OFF * max(high - low, 1)]
    flag = ",".join(f"{own:g}=" for own in np.unique(far)[:5])
    advice = f"If they mean no answer, pass --data.rename={flag}"
    return [f"{len(far)} rating(s) lie far off the scale. {advice}"] * bool(len(far))


def cut(rows: list[Row], data: DataSettings) -> list[Row]:
    labels: dict[Row, tuple[str, ...]] = {}
    for subject in {row.subject for row in rows}:
        own = [row for row in rows if row.subject == subject]
        labels |= zip(own, ratings.cut([row.rating for row in own], data), strict=True)
    return [row._replace(labels=labels[row]) for row in rows]
