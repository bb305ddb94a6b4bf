"""Band filters and differential entropy."""

import functools
from collections.abc import Sequence

import numpy as np
import scipy

from eegjax.support import InputError

# Far below any real signal, in µV² or V², so that only a flat channel meets it.
_LEAST_VARIANCE = 1e-24
_LEAST_GAIN = 1e-20  # smaller ones would give subnormal numbers, which are slow


def _butterworth_gain(band: tuple[float, float], sfreq: float, hertz: np.ndarray) -> np.ndarray:
    """The gain of a third-order filter that runs forwards and then backwards.

    It is ``1 / (1 + d^6)``, where d is the distance from the band after the bilinear transform.
    """
    if band[1] > sfreq / 2:
        raise InputError(
            f"data.bands has ({band[0]:g}, {band[1]:g}) Hz, but a signal sampled at {sfreq:g} Hz"
            f" ends at {sfreq / 2:g} Hz. Choose bands below that."
        )
    warped = np.tan(np.pi * hertz / sfreq).clip(1e-12)
    low, high = np.tan(np.pi * np.array(band) / sfreq)
    # A band that reaches half the sampling rate is a high-pass.
    distance = (
        low / warped if band[1] == sfreq / 2 else (warped - low * high / warped) / (high - low)
    )
    gain = 1 / (1 + distance**6)
    return np.where(gain > _LEAST_GAIN, gain, 0)


@functools.lru_cache(maxsize=32)
def _gains(bands: tuple[tuple[float, float], ...], sfreq: float, size: int) -> np.ndarray:
    hertz = scipy.fft.rfftfreq(size, 1 / sfreq)
    return np.array([_butterworth_gain(band, sfreq, hertz) for band in bands], np.float32)


def band_signals(
    signal: np.ndarray, sfreq: float, bands: Sequence[tuple[float, float]]
) -> np.ndarray:
    """Splits [channel, time] into [channel, band, time] with zero-phase Butterworth filters.

    The filters are of third order. One FFT serves all bands, which is several times faster than
    running the filters.
    """
    samples = signal.shape[-1]
    # Long enough for the narrowest or lowest band to ring out before the trial starts.
    margin = round(sfreq * max(8 / min(low, high - low) for low, high in bands))
    margin = min(margin, 10 * samples)
    size = scipy.fft.next_fast_len(samples + 2 * margin, real=True)
    signal = signal - signal[:, :1].astype(np.float64)
    padded = np.pad(
        signal, ((0, 0), (margin, size - samples - margin)), "reflect", reflect_type="odd"
    )
    # The FFT joins the two ends, so drift must not leave a step between them.
    padded -= np.linspace(padded[:, 0], padded[:, -1], size, axis=-1)
    spectra = scipy.fft.rfft(padded.astype(np.float32))[:, None] * _gains(tuple(bands), sfreq, size)
    return scipy.fft.irfft(spectra, size)[..., margin : margin + samples]


def differential_entropy(windows: np.ndarray) -> np.ndarray:
    """``ln(2 pi e variance) / 2`` over the last axis."""
    return 0.5 * np.log(2 * np.pi * np.e * np.maximum(windows.var(-1), _LEAST_VARIANCE))
