"""Scalp maps: of activation patterns, and of how often each channel was chosen."""

import mne
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from eegjax.report.drawing import figures

_HEAD = 2.9  # the width that a head takes, in its own radii


def positions() -> dict[str, np.ndarray]:
    """Returns each known channel's (x, y) position, seen from above with the nose up.

    The circle of radius one runs through Fpz, T7 and Oz.
    """
    places = {}
    for name, (x, y, z) in (
        mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"].items()
    ):
        radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
        places[name] = radius * np.array([np.cos(angle), np.sin(angle)])
    return places


def scalp_map(shares: pd.Series) -> Figure | None:
    """Draws the share of folds that chose each channel; `shares` is indexed by channel name.

    Returns None if no channel has a known position.
    """
    layout = positions()
    shares = shares[[name in layout for name in shares.index]]
    if shares.empty:
        return None
    figure, axes = figures.canvas(height=3.8)
    axes.add_patch(Circle((0, 0), 1.15, fill=False, color="grey"))
    axes.plot([-0.12, 0, 0.12], [1.145, 1.3, 1.145], color="grey")
    x, y = np.transpose([layout[name] for name in shares.index])
    dots = axes.scatter(x, y, 200, shares, cmap="cividis", vmin=0, vmax=1, zorder=2)
    for name, share, left, up in zip(shares.index, shares, x, y, strict=True):
        colour = "black" if share > 0.55 else "white"
        axes.text(left, up, name, color=colour, fontsize=6, ha="center", va="center")
    axes.set(xlim=(-1.45, 1.45), ylim=(-1.45, 1.45), aspect="equal")
    axes.set_axis_off()
    figure.colorbar(dots, label="share of folds that chose the channel", shrink=0.7)
    return figure


def patterns(table: pd.DataFrame) -> Figure | None:
    """Draws a head for each class and band of `table`, whose columns are channels.

    Only the electrodes are coloured, since a few of them say nothing of the scalp in between.
    """
    layout = positions()
    if not (names := [name for name in table.columns if name in layout]):
        return None
    classes, bands = (table.index.unique(level) for level in ("class", "band"))
    places = np.array([layout[name] for name in names])
    distances = np.linalg.norm(places[:, None] - places, axis=-1) + np.eye(len(names))
    diameter = np.clip(np.median(distances.min(1)), 0.15, 0.4)
    figure, axes = figures.canvas(height=0.85 + len(classes) * 4.5 / max(len(bands), 3))
    centres = np.array(
        [(_HEAD * x, -1.15 * _HEAD * y) for y in range(len(classes)) for x in range(len(bands))]
    )
    angles = np.linspace(0, 2 * np.pi, 60) + np.pi / 2
    outline = np.r_[
        1.22 * np.c_[np.cos(angles), np.sin(angles)], [[-0.14, 1.21], [0, 1.4], [0.14, 1.21]]
    ]
    axes.add_collection(
        LineCollection([outline + centre for centre in centres], color="grey", lw=0.7)
    )
    values = table[names].to_numpy().ravel()
    limit = max(np.nan_to_num(np.abs(values)).max(), 1e-6)
    discs = PatchCollection(
        [Circle(centre + place, diameter / 2) for centre in centres for place in places],
        cmap="RdBu_r",
        edgecolor="#999",
        lw=0.3,
    )
    discs.set(array=values, clim=(-limit, limit))
    axes.add_collection(discs)
    for (x, y), (name, band) in zip(centres, table.index, strict=True):
        if name == classes[-1]:
            axes.text(x, y - 1.35, band, ha="center", va="top", fontsize=8)
        if band == bands[0]:
            axes.text(x - 1.3, y + 1.45, figures.short(name), fontsize=10, va="bottom")
    axes.set(xlim=(-1.4, centres[-1, 0] + 1.4), ylim=(centres[-1, 1] - 1.8, 1.9), aspect="equal")
    axes.set_axis_off()
    figure.colorbar(discs, label="change in power (dB)", location="bottom", shrink=0.6, aspect=30)
    return figure
