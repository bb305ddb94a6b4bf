"""Small line charts that the page template draws as SVG.

An audit may show hundreds, and Matplotlib would take longer to draw them than the audit takes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.report.drawing.figures import COLOURS, short

WIDTH, HEIGHT = 300, 110
_DASHES = ("none", "6 3", "2 2")


class Line(NamedTuple):
    name: str
    points: str
    colour: str
    dashes: str


class Sketch(NamedTuple):
    lines: list[Line]
    labels: tuple[str, str]  # of the horizontal and the vertical axis
    across: tuple[str, str]  # the ends of the horizontal axis
    up: tuple[str, str]


def lines(
    table: pd.DataFrame, x_label: str, y_label: str, limits: tuple[float, float] | None = None
) -> Sketch:
    """Sketches a line for each column of `table`, against its index."""
    if len(table) == 1:  # one point would draw nothing
        table = pd.concat([table, table.set_axis(table.index + 1)])
    low, high = limits or (np.floor(table.min(axis=None)), np.floor(table.max(axis=None)) + 1)
    first, last = table.index[0], table.index[-1]
    x = WIDTH * (table.index - first) / (last - first)
    polylines = []
    for index, (name, values) in enumerate(table.items()):
        points = zip(x, HEIGHT * (high - values) / (high - low), strict=True)
        text = " ".join(f"{left:.1f},{down:.1f}" for left, down in points)
        polylines.append(
            Line(short(name), text, COLOURS[index % len(COLOURS)], _DASHES[index % len(_DASHES)])
        )
    return Sketch(
        polylines, (x_label, y_label), (f"{first:g}", f"{last:g}"), (f"{low:g}", f"{high:g}")
    )
