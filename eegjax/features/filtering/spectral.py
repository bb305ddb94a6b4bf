"""Band filters and differential entropy."""

import functools
from collections.abc import Callable, Hashable, Sequence

import numpy as np
import scipy

from eegjax.features import windows
from eegjax.support import InputError

# Far below any real signal, in µV² or V², so that only a flat channel meets it.
_LEAST_VARIANCE = 1e-24
_LEAST_GAIN = 1e-20  # smaller ones would give subnormal numbers, which are slow
_MOST_SAMPLES_IN_A_MATRIX, _ROWS_PER_SAMPLE = 512, 1 / 8
_MOST_PIECES = 120  # in a spectrum, spread over the trial


def butterworth_gain(band: tuple[float, float], sfreq: float, hertz: np.ndarray) -> np.ndarray:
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
    """Gains [band, 2 × frequency], each repeated for the real and the imaginary part."""
    hertz = scipy.fft.rfftfreq(size, 1 / sfreq).repeat(2)
    return np.array([butterworth_gain(band, sfreq, hertz) for band in bands], np.float32)


def mirrored(signal: np.ndarray, before: int, after: int) -> np.ndarray:
    """Pads [..., time] by odd reflection, which keeps the slope at each end, without its offset."""
    signal = signal - signal[..., :1].astype(np.float64)
    widths = [*[(0, 0)] * (signal.ndim - 1), (before, after)]
    return np.pad(signal, widths, "reflect", reflect_type="odd")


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
    padded = mirrored(signal, margin, size - samples - margin)
    # The FFT joins the two ends, so drift must not leave a step between them.
    padded -= padded[:, [0, -1]] @ np.linspace([1, 0], [0, 1], size).T
    pairs = scipy.fft.rfft(padded.astype(np.float32)).view(np.float32)
    spectra = (pairs[:, None] * _gains(tuple(bands), sfreq, size)).view(np.complex64)
    return scipy.fft.irfft(spectra, size)[..., margin : margin + samples]


@functools.lru_cache(maxsize=8)
def _as_matrix(linear: Callable[..., np.ndarray], samples: int, *fixed: Hashable) -> np.ndarray:
    return np.ascontiguousarray(linear(np.eye(samples), *fixed), np.float32)


def filtered(linear: Callable[..., np.ndarray], signal: np.ndarray, *fixed: Hashable) -> np.ndarray:
    """``linear(rows, *fixed)`` for the rows of [..., time], where `linear` ignores an offset.

    A filter's margins dwarf a short signal, so many of those are multiplied by its matrix instead.
    """
    rows, samples = signal.reshape(-1, signal.shape[-1]), signal.shape[-1]
    if samples > _MOST_SAMPLES_IN_A_MATRIX or len(rows) < _ROWS_PER_SAMPLE * samples:
        outputs = linear(rows, *fixed)
    else:
        zeroed = (rows - rows[:, :1].astype(np.float64)).astype(np.float32)
        outputs = np.tensordot(zeroed, _as_matrix(linear, samples, *fixed), 1)
    return outputs.reshape(*signal.shape[:-1], *outputs.shape[1:])


def mean_power(signal: np.ndarray, taper: np.ndarray, bins: slice | np.ndarray) -> np.ndarray:
    """Welch's power [..., bin], unscaled, from tapered pieces that overlap by half."""
    size = len(taper)
    first = np.arange(0, signal.shape[-1] - size + 1, size - size // 2)
    zeroed = (signal - signal[..., :1]).astype(np.float32)
    pieces = windows.cut(zeroed, first[:: -(-len(first) // _MOST_PIECES)], size)
    pieces -= pieces.mean(-1, keepdims=True)
    pieces *= taper.astype(np.float32)
    parts = np.ascontiguousarray(scipy.fft.rfft(pieces)[..., bins]).view(np.float32)
    squares = np.einsum("p...,p...->...", parts, parts) / len(pieces)
    return squares[..., ::2] + squares[..., 1::2]


def differential_entropy(windows: np.ndarray) -> np.ndarray:
    """``ln(2 pi e variance) / 2`` over the last axis."""
    return 0.5 * np.log(2 * np.pi * np.e * np.maximum(windows.var(-1), _LEAST_VARIANCE))
