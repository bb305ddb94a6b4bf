"""Calls a feature or view of the user's on windows [window, channel, time] in µV."""

import numpy as np

from eegjax.support import InputError, references


def _called(name: str, windows: np.ndarray, sfreq: float) -> np.ndarray:
    with references.blaming(name):
        values = np.asarray(references.load(name)(np.array(windows, float), sfreq), np.float32)
    if not np.isfinite(values).all():
        raise InputError(
            f"{name} gave NaN or infinity. It must stay finite, also on a flat signal."
        )
    return values


def feature(name: str, windows: np.ndarray, sfreq: float) -> np.ndarray:
    """[window, channel, feature]."""
    values = _called(name, windows, sfreq)
    if values.shape[:2] != windows.shape[:2] or values.ndim > 3:
        raise InputError(
            f"{name} gave the shape {values.shape} for windows of {windows.shape}. A feature gives"
            " [window, channel] or [window, channel, feature]."
        )
    return np.atleast_3d(values)


def view(name: str, windows: np.ndarray, sfreq: float) -> np.ndarray:
    """[..., 1, feature], for the windows [window, ..., channel, time] of a stack of trials."""
    trials = np.moveaxis(windows, 0, -3).reshape(-1, len(windows), *windows.shape[-2:])
    values = np.stack([_called(name, trial, sfreq).ravel() for trial in trials])
    return values.reshape(*windows.shape[1:-2], 1, -1)


def trial_windows(channels: int, samples: int, count: int = 2) -> np.ndarray:
    """Noise, on which a function shows its shapes and its mistakes before any data is read."""
    return np.random.default_rng(0).normal(0, 10, (count, channels, samples))
