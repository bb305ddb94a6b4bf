"""Checking whether new windows have about the magnitude that a model was trained on."""

import numpy as np

_FAR = 5  # standard deviations of the training windows


def _levels(x: np.ndarray, raw: bool) -> np.ndarray:
    """Returns a level per [window, channel]: log standard deviation if raw, else mean feature."""
    if raw:
        return np.array([np.log(window.std(-1).clip(1e-30)) for window in x])
    return x.mean(-1, float)


def usual_range(x: np.ndarray, raw: bool) -> list[tuple[float, float]]:
    """Returns each channel's usual (low, high) level: its mean ± `_FAR` standard deviations."""
    levels = _levels(x, raw)
    centre, reach = levels.mean(0), _FAR * levels.std(0) + 1e-3
    return list(zip((centre - reach).tolist(), (centre + reach).tolist(), strict=True))


def outside(x: np.ndarray, raw: bool, ranges: list[tuple[float, float]]) -> np.ndarray:
    """Returns, for each channel, whether its median level lies outside its `usual_range`."""
    typical, (low, high) = np.median(_levels(x, raw), 0), np.transpose(ranges)
    return (typical < low) | (typical > high)
