"""Windows in narrow bands, as a few numbers each in place of their samples.

One second of a band 2 Hz wide lies in a space of about 14 dimensions, whatever the sampling rate.
Its coordinates in an orthonormal basis have the same inner products as its samples, and so the same
covariances. They are linear in the few Fourier bins around the band, so one transform of the window
with its surroundings serves all bands, and none is transformed back.
"""

import functools
from collections.abc import Sequence

import numpy as np
import scipy

from eegjax.features import windows
from eegjax.features.filtering import spectral
from eegjax.features.filtering.bands import Band

WIDEST_HZ = 2
# Beyond these, the surroundings would dwarf a window, or its coordinates would be many.
_NARROWEST_HZ, _SHORTEST_S, _LONGEST_S = 1, 0.5, 4
_VALUES_AT_ONCE = 1 << 19
_RINGING = 6  # in cycles of the band's width, after which a filter has rung out
_LEAST_GAIN, _LEAST_STRENGTH = 1e-4, 3e-3  # of a bin, and of a direction against the strongest


def suits(band: Band, window_s: float) -> bool:
    low, high = band
    return (
        _NARROWEST_HZ <= high - low <= min(WIDEST_HZ, low) and _SHORTEST_S <= window_s <= _LONGEST_S
    )


@functools.lru_cache(maxsize=512)
def _kernel(
    band: Band, sfreq: float, size: int, margin: int, length: int
) -> tuple[slice, np.ndarray]:
    """The band's slice of the differenced signal's spectrum, and its map to coordinates."""
    gain = spectral.butterworth_gain(band, sfreq, scipy.fft.rfftfreq(length, 1 / sfreq))
    first, last = np.flatnonzero(gain > _LEAST_GAIN)[[0, -1]]
    bins = np.arange(first, last + 1)
    omega = 2 * np.pi * bins / length
    weight = gain[bins] * np.where(2 * bins == length, 1, 2) / length / np.expm1(1j * omega)
    angle = (np.outer(omega, margin + np.arange(size)) + np.angle(weight)[:, None]) % (2 * np.pi)
    waves = np.stack([np.cos(angle := angle.astype(np.float32)), -np.sin(angle)], 1)
    waves = (np.abs(weight)[:, None, None] * waves).reshape(-1, size)
    eigenvalues, directions = np.linalg.eigh(waves @ waves.T)
    significant = eigenvalues > _LEAST_STRENGTH**2 * eigenvalues[-1]
    kernel = directions[:, significant] * np.sqrt(eigenvalues[significant])
    return slice(2 * first, 2 * last + 2), np.ascontiguousarray(kernel, np.float32)


def coordinates(
    signal: np.ndarray, first: np.ndarray, size: int, sfreq: float, bands: Sequence[Band]
) -> np.ndarray:
    """[..., time] to [window, band, ..., coordinate], for `size` samples from each of `first`.

    The filters, and the mirrored ends, are those of `spectral.band_signals`.
    """
    margin = round(sfreq * _RINGING / min(high - low for low, high in bands))
    length = scipy.fft.next_fast_len(size + 2 * margin, real=True)
    # The transform joins a frame's two ends. Differencing keeps drift from leaving a jump there.
    steps = np.diff(spectral.mirrored(signal, margin, length + 1 - size - margin)).astype("f")
    kernels = [_kernel(band, sfreq, size, margin, length) for band in bands]
    rows, width = signal[..., 0].size, max(kernel.shape[1] for _, kernel in kernels)
    by_band = np.zeros((len(bands), len(first) * rows, width), np.float32)
    for start in range(0, len(first), count := max(_VALUES_AT_ONCE // (rows * length), 1)):
        frames = windows.cut(steps, first[start : start + count], length).reshape(-1, length)
        spectra, place = (
            scipy.fft.rfft(frames).view(np.float32),
            slice(start * rows, (start + count) * rows),
        )
        for of_band, (bins, kernel) in zip(by_band, kernels, strict=True):
            np.matmul(spectra[:, bins], kernel, out=of_band[place, : kernel.shape[1]])
    return by_band.reshape(len(bands), len(first), *signal.shape[:-1], -1).swapaxes(0, 1)
