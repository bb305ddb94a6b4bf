"""Band filters and differential entropy."""

import functools
from collections.abc import Sequence

import numpy as np
import scipy.signal

from eegjax.errors import InputError

# Far below any real signal, in µV² or V², so that only a flat channel meets it.
_LEAST_VARIANCE = 1e-24


@functools.cache
def _butterworth(band: tuple[float, float], sfreq: float) -> np.ndarray:
    low, high = band
    if high > sfreq / 2:
        raise InputError(
            f"data.bands has ({low:g}, {high:g}) Hz, but a signal sampled at {sfreq:g} Hz ends at"
            f" {sfreq / 2:g} Hz. Choose bands below that."
        )
    if high == sfreq / 2:
        return scipy.signal.butter(3, low, "highpass", fs=sfreq, output="sos")
    return scipy.signal.butter(3, band, "bandpass", fs=sfreq, output="sos")


def band_signals(
    signal: np.ndarray, sfreq: float, bands: Sequence[tuple[float, float]]
) -> np.ndarray:
    """[channel, time] to [channel, band, time]: third-order Butterworth, forwards and backwards."""
    signal = signal.astype(np.float64)
    signal -= signal.mean(-1, keepdims=True)
    padding = min(signal.shape[-1] - 1, round(sfreq))
    filters = [_butterworth(band, sfreq) for band in bands]
    return np.stack([scipy.signal.sosfiltfilt(f, signal, padlen=padding) for f in filters], 1)


def differential_entropy(windows: np.ndarray) -> np.ndarray:
    """``ln(2 pi e variance) / 2`` over the last axis."""
    return 0.5 * np.log(2 * np.pi * np.e * np.maximum(windows.var(-1), _LEAST_VARIANCE))
