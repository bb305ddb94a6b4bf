"""The figures of ratings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegjax.report.drawing.figures import COLOURS, NARROW, canvas, short

_MOST_POINTS, _MOST_NAMED = 1500, 20
_QUADRANTS = {(0, 1): "tense", (1, 1): "excited", (0, 0): "sad", (1, 0): "calm"}


def _subsample(table: pd.DataFrame) -> pd.DataFrame:
    return table[:: -(-len(table) // _MOST_POINTS) or 1]


def _padded(ends: list[float]) -> tuple[float, float]:
    margin = 0.04 * (ends[1] - ends[0])
    return ends[0] - margin, ends[1] + margin


def against_given(table: pd.DataFrame, ends: list[float], target: str) -> Figure:
    """Draws each trial, and the mean prediction and interval in each of up to nine bins."""
    figure, axes = canvas(height=4.2)
    axes.plot(ends, ends, ":", color="black", linewidth=1)
    axes.plot(
        *_subsample(table)[["rating", "predicted"]].T.to_numpy(),
        "o",
        ms=3,
        alpha=0.35,
        mew=0,
        label="trial",
    )
    bins = np.rint(8 * (table["rating"] - ends[0]) / (ends[1] - ends[0])).clip(0, 8)
    means = table.groupby(bins)[["rating", "predicted", "lower", "upper"]].mean()
    axes.plot(means["rating"], means["predicted"], "s-", color=COLOURS[1], ms=4, label="mean")
    band = means["rating"], means["lower"], means["upper"]
    axes.fill_between(*band, color=COLOURS[1], alpha=0.12, lw=0, label="mean 90% interval")
    axes.set(xlim=_padded(ends), ylim=_padded(ends))
    axes.set(xlabel=f"given {short(target)}", ylabel=f"predicted {short(target)}")
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def correlations(scores: pd.Series) -> Figure:
    """Draws each subject's correlation. Many subjects are ranked, and go unnamed."""
    named = len(scores) <= 2 * _MOST_NAMED
    scores = scores if named else scores.sort_values(ascending=False)
    figure, axes = canvas(height=0.9 + 0.19 * len(scores) if named else 5)
    axes.axvline(0, color="black", linewidth=1, linestyle=":")
    axes.plot(scores, rows := np.arange(len(scores)), "o", ms=6 if named else 2, clip_on=False)
    axes.set_yticks(rows if named else [], map(short, scores.index if named else []))
    axes.set(
        xlim=(-1, 1), ylim=(len(rows) - 0.4, -0.6), xlabel="correlation with the given ratings"
    )
    axes.set(ylabel="" if named else "subjects, best first")
    return figure


def circumplex(
    rated: pd.DataFrame, predicted: pd.DataFrame, group: pd.Series, ends: list[list[float]]
) -> Figure:
    """Draws rated and predicted (valence, arousal), with an arrow between each group's means."""
    figure, axes = canvas(NARROW, 4.8)
    axes.axvline(sum(ends[0]) / 2, color="#BBBBBB", linewidth=1)
    axes.axhline(sum(ends[1]) / 2, color="#BBBBBB", linewidth=1)
    for (right, top), name in _QUADRANTS.items():
        sides: Any = {"ha": ("left", "right")[right], "va": ("bottom", "top")[top]}
        axes.text(0.02 + 0.96 * right, 0.02 + 0.96 * top, name, transform=axes.transAxes, **sides)
    for table, name, marker, colour in (
        (rated, "given", "o", COLOURS[0]),
        (predicted, "predicted", "^", COLOURS[1]),
    ):
        axes.plot(*_subsample(table).T.to_numpy(), marker, color=colour, ms=3, alpha=0.25, mew=0)
        axes.plot(*table.groupby(group).mean().T.to_numpy(), marker, color=colour, label=name)
    starts, stops = (table.groupby(group).mean() for table in (rated, predicted))
    for name, start in starts.iterrows():
        arrow = {"arrowstyle": "->", "color": "#555555", "linewidth": 0.8}
        axes.annotate("", tuple(stops.loc[name]), tuple(start), arrowprops=arrow)
        if len(starts) <= _MOST_NAMED and name not in _QUADRANTS.values():
            axes.annotate(short(name), tuple(start), (4, 4), textcoords="offset points", size=7)
    axes.set(xlim=_padded(ends[0]), ylim=_padded(ends[1]), xlabel="valence", ylabel="arousal")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def against_expected(table: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> Figure:
    """Draws given against expected ratings, in a panel for each kind of evidence.

    `columns` maps the evidence's name to its columns of expected ratings and of suspicions.
    """
    figure = Figure(figsize=(NARROW, 0.3 + 3 * len(columns)), layout="constrained")
    panels = figure.subplots(len(columns), squeeze=False)[:, 0]
    for axes, (name, (expected, suspicion)) in zip(panels, columns.items(), strict=True):
        unusual = table[suspicion] > 0.5
        axes.plot(
            *_subsample(table[~unusual])[[expected, "rating"]].T.to_numpy(),
            "o",
            ms=3,
            alpha=0.4,
            mew=0,
        )
        axes.plot(table[expected][unusual], table["rating"][unusual], "x", color=COLOURS[1])
        axes.set(xlabel=name, ylabel="given")
    return figure
