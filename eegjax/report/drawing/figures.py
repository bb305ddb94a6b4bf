"""The report's figures. Text from users' files is never read as markup."""

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.rcsetup import cycler

from eegjax.report.analysis.evoked import Waveforms
from eegjax.report.drawing import typeface
from eegjax.runs.storage.epoch_log import TEST_SCORE

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#E69F00", "#56B4E9", "#CC79A7")
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "svg.hashsalt": "eegjax",
    "pdf.fonttype": 42,
}
_LONGEST_LABEL, _MOST_NAMES = 28, 32
NARROW = 4.6  # inches: text stays legible when such a figure fills a phone's screen
_DASHES = ("-", "--", ":", "-.")


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Applies the report's style. Figures must be both drawn and saved inside this `with` block."""
    fonts: Any = {"font.family": [typeface.name(), *mpl.rcParams["font.family"]]}
    with mpl.rc_context(_STYLE | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def as_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    figure.set_layout_engine("none")  # laying it out again would double the time of the next file
    return buffer.getvalue()


def short(name: object) -> str:
    """Shortens a long name for a figure by cutting out its middle."""
    text, half = str(name), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def canvas(width: float = NARROW, height: float = 3) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots()


def score_bars(scores: dict[str, float], intervals: dict[str, list[float]]) -> Figure:
    """Draws a bar for chance, the no-EEG baseline, the EEG and both, with any intervals."""
    figure, axes = canvas(height=0.7 + 0.32 * len(scores))
    colours = {"chance": "#BBBBBB", "without EEG": COLOURS[4], "EEG alone": COLOURS[5]}
    names = [f"{name}: {score:.0%}" for name, score in scores.items()]
    axes.barh(
        names, list(scores.values()), 0.65, color=[colours.get(name, COLOURS[2]) for name in scores]
    )
    for row, name in enumerate(scores):
        if name in intervals:
            axes.plot(intervals[name], [row, row], "|-", color="black", linewidth=1, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(len(scores) - 0.5, -0.5), xlabel="share of trials right")
    return figure


def subjects(scores: pd.DataFrame) -> Figure:
    """Draws each subject's accuracy and interval. Many subjects are ranked, and go unnamed."""
    named = len(scores) <= _MOST_NAMES
    scores = scores if named else scores.sort_values("trial_accuracy", ascending=False)
    figure, axes = canvas(height=1.1 + 0.19 * len(scores) if named else 5)
    rows, size = np.arange(1, len(scores) + 1), 6 if named else 2
    axes.hlines(rows, scores["ci_low"], scores["ci_high"], COLOURS[5], linewidth=size / 3)
    axes.plot(scores["trial_accuracy"], rows, "o", ms=size, label="accuracy", clip_on=False)
    axes.plot(scores["majority"], rows, "|", ms=1.6 * size, color="black", label="commonest class")
    if named:
        axes.set_yticks(rows, map(short, scores.index))
    axes.set(xlim=(0, 1), ylim=(len(rows) + 0.6, 0.4), xlabel="share of trials right")
    axes.set(ylabel="" if named else "subjects, best first")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def spectra(levels: pd.DataFrame, changes: pd.DataFrame) -> Figure:
    """Draws a line per class in two panels. Both tables have a row per frequency."""
    legend_rows = -(-levels.shape[1] // 2)
    figure = Figure(figsize=(NARROW, 3.6 + 0.2 * legend_rows), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    for axes, table, name in ((upper, levels, "power (dB)"), (lower, changes, "change (dB)")):
        lines = [
            axes.plot(spectrum, linestyle=_DASHES[index % len(_DASHES)])[0]
            for index, (_, spectrum) in enumerate(table.items())
        ]
        axes.set(ylabel=name)
        axes.locator_params(nbins=5)
    lower.set(xlabel="frequency (Hz)")
    figure.legend(lines, map(short, levels.columns), loc="outside upper right", ncols=2)
    return figure


def view_weights(weights: dict[str, float]) -> Figure:
    figure, axes = canvas(height=0.7 + 0.28 * len(weights))
    axes.barh(list(weights), list(weights.values()), 0.65)
    axes.set(xlim=(0, 1), ylim=(len(weights) - 0.5, -0.5), xlabel="weight")
    return figure


def waveforms(evoked: Waveforms, classes: Sequence[str], channels: Sequence[str]) -> Figure:
    """Draws a panel per channel, with a line and a shaded interval for each of `classes`."""
    height = 0.5 + 1.4 * len(evoked.channels) + 0.2 * -(-len(classes) // 2)
    figure, ms = Figure(figsize=(NARROW, height), layout="constrained"), 1e3 * evoked.seconds
    panels = figure.subplots(len(evoked.channels), sharex=True, squeeze=False)[:, 0]
    for row, axes in enumerate(panels):
        lines = []
        for index in range(len(classes)):
            mean, margin = evoked.mean[index, row], evoked.margin[index, row]
            lines += axes.plot(ms, mean, linestyle=_DASHES[index % len(_DASHES)])
            colour = lines[-1].get_color()
            axes.fill_between(ms, mean - margin, mean + margin, color=colour, alpha=0.2, lw=0)
        axes.set(ylabel=f"{short(channels[evoked.channels[row]])} (µV)")
    axes.set(xlabel="time from the trial's onset (ms)")
    figure.legend(lines, map(short, classes), loc="outside upper right", ncols=2)
    return figure


def curves(history: pd.DataFrame) -> Figure | None:
    """Draws the training loss and the label corrections per epoch, as means over all folds.

    Label curves appear only if faults were injected, since otherwise nobody knows which labels
    are right. Returns None if there is nothing to draw.
    """
    means = history.groupby("epoch").mean(numeric_only=True)
    has_loss = bool(means["loss"].notna().any())
    has_corrections = (
        len(means) > 1 and "corrected" in means and bool(means["corrected"].notna().any())
    )
    if not (has_loss or has_corrections):
        return None
    figure = Figure(figsize=(NARROW, 0.4 + 2 * (has_loss + has_corrections)), layout="constrained")
    panels = figure.subplots(has_loss + has_corrections, squeeze=False)[:, 0]
    marker = "o" if len(means) < 10 else None
    if has_loss:
        panels[0].plot(means.index, means["loss"], color="black", marker=marker)
        panels[0].set(ylabel="training loss")
    if has_corrections:
        for column, name, dashes in (
            ("label_accuracy", "labels right", "-"),
            ("corrected", "faulty labels corrected", "--"),
            ("spoiled", "right labels spoiled", ":"),
        ):
            panels[-1].plot(means.index, means[column], dashes, marker=marker, label=name)
        panels[-1].set(ylim=(-0.02, 1.02), ylabel="share of training labels")
        figure.legend(loc="outside upper right", ncols=2)
    for panel in panels:
        panel.set(xlabel="epoch" if has_loss else "round")
        panel.xaxis.get_major_locator().set_params(integer=True)
    return figure


def memorisation(history: pd.DataFrame) -> Figure:
    """Draws the test score per epoch, beside the share of wrong labels that the model predicts."""
    means = history.groupby("epoch").mean(numeric_only=True)
    figure = Figure(figsize=(NARROW, 2.6), layout="constrained")
    panel, marker = figure.subplots(), "o" if len(means) < 10 else None
    for column, name, dashes in (
        (TEST_SCORE, "test accuracy (not to choose by)", "-"),
        ("memorised", "wrong labels memorised", "--"),
        ("validation_accuracy", "validation accuracy", ":"),
    ):
        if column in means:
            panel.plot(means.index, means[column], dashes, marker=marker, label=name)
    panel.set(xlabel="epoch", ylabel="share of windows", ylim=(-0.02, 1.02))
    panel.locator_params("x", integer=True)
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def learning_curves(means: pd.DataFrame) -> Figure:
    """Draws accuracy and AUC against the number of labelled trials, for each strategy."""
    figure = Figure(figsize=(NARROW, 4.4), layout="constrained")
    for panel, score in zip(figure.subplots(2), ("accuracy", "auc"), strict=True):
        for (strategy, curve), style in zip(means.groupby("strategy"), ("o-", "s--"), strict=False):
            panel.plot(curve["labelled_trials"], curve[score], style, label=strategy)
        panel.set(xlabel="labelled trials", ylabel=score)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _labelled_map(axes: Axes, table: pd.DataFrame, numbers: bool, **scale: Any) -> AxesImage:
    image = axes.imshow(table, cmap="cividis", aspect="auto", interpolation="none", **scale)
    columns = [short(name) for name in table.columns]
    crowded = len(columns) * max(map(len, columns)) > 6 * axes.figure.bbox.width / axes.figure.dpi
    axes.set_xticks(range(len(columns)), columns, rotation=90 if crowded else 0)
    axes.set_yticks(range(len(table)), [short(name) for name in table.index])
    for (row, column), value in np.ndenumerate(table.to_numpy()) if numbers else ():
        if np.isfinite(value):
            colour = "black" if np.asarray(image.norm(value)) > 0.55 else "white"
            axes.text(column, row, f"{value:.2f}", color=colour, ha="center", va="center")
    return image


def confusion(shares: pd.DataFrame) -> Figure:
    side = 1.8 + 0.35 * len(shares) + 0.05 * max(len(short(name)) for name in shares.index)
    figure, axes = canvas(side + 0.6, side - 0.4)
    _labelled_map(axes, shares, numbers=True, vmin=0, vmax=1)
    axes.set(xlabel="predicted", ylabel="label")
    return figure


def subject_map(scores: pd.DataFrame, score: str) -> Figure:
    """Draws a heat map of `score`, with a row per run and a column per subject."""
    figure, axes = canvas(max(8, 2 + 0.16 * scores.shape[1]), 1.8 + 0.22 * len(scores))
    figure.colorbar(_labelled_map(axes, scores, numbers=scores.shape[1] <= 12), label=score)
    axes.set(xlabel="subject")
    return figure


def against_rate(panels: dict[str, pd.DataFrame], rate: str, score: str) -> Figure:
    """Draws `score` against the rate of a label fault, with one panel per entry of `panels`.

    Each panel's table has the columns `rate`, `score` and "line", which names the curve.
    """
    columns, rows = min(len(panels), 2), -(-len(panels) // 2)
    names = list(pd.concat(panels.values())["line"].unique())
    figure = Figure(figsize=(8, 2.6 * rows + 0.25 * -(-len(names) // 4)), layout="constrained")
    grid, handles = figure.subplots(rows, columns, sharey=True, squeeze=False), {}
    for axes, (title, table) in zip(grid.flat, panels.items(), strict=False):
        for name, points in table.groupby("line", sort=False):
            means = points.groupby(points[rate].astype(float))[score].mean()
            index = names.index(name)
            style = {"color": COLOURS[index % len(COLOURS)], "marker": "os^Dv<>PX"[index % 9]}
            (handles[name],) = axes.plot(
                means, linestyle="--" if index >= len(COLOURS) else "-", **style
            )
        axes.set(xlabel=rate, ylabel=score)
        axes.set_title(title, fontsize=9, wrap=True)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    figure.legend(handles.values(), map(short, handles), loc="outside upper center", ncols=4)
    return figure


def channel_features(table: pd.DataFrame) -> Figure:
    """Draws two features of each chosen channel against each other, coloured by label."""
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    panels, labels = table.groupby(["level", "channel"], sort=False), table["label"].unique()
    for axes, ((level, channel), points) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        dots = [
            axes.scatter(
                *points[points["label"] == label][["first", "second"]].T.to_numpy(),
                10,
                marker="os^Dv"[index % 5],
            )
            for index, label in enumerate(labels)
        ]
        axes.set(title=f"Level {level}: {short(channel)}", xticks=[], yticks=[])
    figure.legend(dots, map(short, labels), loc="outside lower center", ncols=5)
    return figure


def band_weights(weights: pd.Series) -> Figure:
    """Draws each band as a bar over its frequencies. The index holds names such as "8-14 Hz"."""
    figure, axes = canvas(height=2.5)
    low, high = (
        weights.index.str.removesuffix(" Hz")
        .str.split("-", expand=True)
        .to_frame()
        .to_numpy(float)
        .T
    )
    # The bank's narrow bands overlap each other, and lie inside its wide ones.
    wide = (high - low > 2) & (len(weights) > 12)
    width = np.where(len(weights) > 12, 0.8, 0.94 * (high - low))
    axes.bar(((low + high) / 2)[~wide], weights[~wide], width[~wide], label="narrow bands")
    if wide.any():
        axes.hlines(weights[wide], low[wide], high[wide], COLOURS[1], lw=2, label="wide bands")
        figure.legend(loc="outside upper right", ncols=2)
    axes.set(xlabel="frequency (Hz)", ylabel="weight")
    axes.locator_params(nbins=6)
    return figure
