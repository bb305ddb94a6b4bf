"""The report's figures. Text from users' files is never read as markup."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "svg.hashsalt": "eegjax",
}
_LONGEST_LABEL = 28


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def as_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, bbox_inches="tight")
    return buffer.getvalue()


def short(name: object) -> str:
    text, half = str(name), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def canvas(width: float = 8, height: float = 3) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots()


def subjects(scores: pd.DataFrame) -> Figure:
    figure, axes = canvas(max(8, 0.16 * len(scores)))
    at, names = np.arange(len(scores)), [short(name) for name in scores.index]
    axes.bar(at, scores["accuracy"], width=0.7, label="accuracy")
    axes.hlines(scores["majority"], at - 0.42, at + 0.42, "black", label="majority class")
    crowded = len(names) * max(map(len, names)) > 80
    axes.set_xticks(at, names, rotation=90 if crowded else 0)
    margin = max(0.6, (7 - len(scores)) / 2)
    axes.set(ylim=(0, 1), xlim=(-margin, len(at) - 1 + margin), xlabel="subject", ylabel="accuracy")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def curves(history: pd.DataFrame) -> Figure | None:
    """Means over all folds. Label curves appear once some training label is imperfect."""
    means = history.groupby("epoch").mean(numeric_only=True)
    has_loss = bool(means["loss"].notna().any())
    repairs = len(means) > 1 and bool(
        means["corrected"].notna().any() or means["spoiled"].max() > 0
    )
    if not (has_loss or repairs):
        return None
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    panels = figure.subplots(1, has_loss + repairs, squeeze=False)[0]
    marker = "o" if len(means) < 10 else None
    if has_loss:
        panels[0].plot(means.index, means["loss"], color="black", marker=marker)
        panels[0].set(ylabel="training loss")
    if repairs:
        for column, name, dashes in (
            ("label_accuracy", "labels right", "-"),
            ("corrected", "faulty labels corrected", "--"),
            ("spoiled", "right labels spoiled", ":"),
        ):
            panels[-1].plot(means.index, means[column], dashes, marker=marker, label=name)
        panels[-1].set(ylim=(-0.02, 1.02), ylabel="share of training labels")
        figure.legend(loc="outside upper right", ncols=3)
    for panel in panels:
        panel.set(xlabel="epoch" if has_loss else "round")
        panel.xaxis.get_major_locator().set_params(integer=True)
    return figure


def learning_curves(means: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    for panel, score in zip(figure.subplots(1, 2), ("accuracy", "auc"), strict=True):
        for (strategy, own), style in zip(means.groupby("strategy"), ("o-", "s--"), strict=False):
            panel.plot(own["labelled_trials"], own[score], style, label=strategy)
        panel.set(xlabel="labelled trials", ylabel=score)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure
