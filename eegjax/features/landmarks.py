"""Short signatures by which the same stretch of EEG is recognised in another file.

A landmark is a moment at which a smoothed mix of the channels rises most steeply. Its signature is
whether that mix rises or falls at 32 moments around it. Neither depends on the unit, the offset,
the sampling rate or where the file was cropped, and rounding seldom changes them.
"""

import numpy as np
import scipy

from eegjax.data import Segment

_SMOOTHING_S, _APART_S = 0.008, 0.3
_MOMENTS_S = (np.arange(32) - 15.5) / 40


def _slope(signal: np.ndarray, sfreq: float, which: int) -> np.ndarray:
    # Uneven weights, since a plain mean is zero after an average reference.
    weights = np.random.default_rng(which).normal(size=len(signal))
    mix = np.nan_to_num(weights @ signal)
    return scipy.ndimage.gaussian_filter1d(mix, max(_SMOOTHING_S * sfreq, 0.5), order=1)


def _bits(slope: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return (np.interp(samples, np.arange(len(slope)), slope) > 0) @ (1 << np.arange(32))


def landmarks_of(segment: Segment, trial: int) -> np.ndarray:
    """Returns rows of (trial, millisecond in the trial, signature, a second mix's signature)."""
    signal, sfreq = segment.samples(), segment.recording.sfreq
    first, second = (_slope(signal, sfreq, which) for which in (0, 1))
    steepest = scipy.ndimage.maximum_filter1d(first, max(round(_APART_S * sfreq), 3))
    margin = int(_MOMENTS_S[-1] * sfreq) + 1
    at = margin + np.flatnonzero((first == steepest)[margin:-margin])
    at = at[(first[at] > first[at - 1]) & (first[at] > first[at + 1])]
    # The top of a parabola through three samples is the same moment at any sampling rate.
    rise, fall = first[at] - first[at - 1], first[at] - first[at + 1]
    exact = at + 0.5 * (rise - fall) / (rise + fall)
    around = exact[:, None] + _MOMENTS_S * sfreq
    columns = (
        np.full(len(at), trial),
        1000 * exact / sfreq,
        _bits(first, around),
        _bits(second, around),
    )
    return np.stack(columns, 1).astype(np.int64)
