"""Cuts the trials' ratings into classes, subject by subject."""

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.tables import ratings
from eegjax.data.tables.table_rows import Row

_FAR_OFF = 15  # interquartile ranges


def off_the_scale(rows: list[Row]) -> list[str]:
    """A note on extreme outliers, which may be codes for a missing answer, such as -99."""
    values = np.array([row.rating for row in rows if row.rating is not None] or [0])
    low, middle, high = np.percentile(values, [25, 50, 75])
    outliers = values[np.abs(values - middle) > _FAR_OFF * max(high - low, 1)]
    flag = ",".join(f"{outlier:g}=" for outlier in np.unique(outliers)[:5])
    advice = f"If they mean no answer, pass --data.rename={flag}"
    return [f"{len(outliers)} rating(s) lie far off the scale. {advice}"] * bool(len(outliers))


def cut(rows: list[Row], data: DataSettings) -> list[Row]:
    labels: dict[Row, tuple[str, ...]] = {}
    for subject in {row.subject for row in rows}:
        subject_rows = [row for row in rows if row.subject == subject]
        labels |= zip(
            subject_rows, ratings.cut([row.rating for row in subject_rows], data), strict=True
        )
    return [row._replace(labels=labels[row]) for row in rows]
