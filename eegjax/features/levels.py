"""Whether new windows are of the size that a model was trained on."""

import numpy as np

_FAR = 5  # standard deviations of the training windows


def _levels(x: np.ndarray, raw: bool) -> np.ndarray:
    """[window, channel]"""
    if raw:
        return np.array([np.log(window.std(-1).clip(1e-30)) for window in x])
    return x.mean(-1, float)


def usual_range(x: np.ndarray, raw: bool) -> list[tuple[float, float]]:
    """For each channel."""
    levels = _levels(x, raw)
    centre, reach = levels.mean(0), _FAR * levels.std(0) + 1e-3
    return list(zip((centre - reach).tolist(), (centre + reach).tolist(), strict=True))


def outside(x: np.ndarray, raw: bool, usual: list[tuple[float, float]]) -> np.ndarray:
    """[channel]: whether its typical window lies outside the `usual` range."""
    typical, (low, high) = np.median(_levels(x, raw), 0), np.transpose(usual)
    return (typical < low) | (typical > high)
