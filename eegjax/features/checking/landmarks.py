"""Short signatures by which the same stretch of EEG is recognised in another file.

A landmark is a moment at which a smoothed mix of the channels rises most steeply. Its signature is
whether that mix rises or falls at 32 moments around it. Neither depends on the unit, the offset,
the sampling rate or where the file was cropped, and rounding seldom changes them.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from eegjax.data.trials import Segment
from eegjax.features.filtering import stacks

_SMOOTHING_S, _APART_S = 0.008, 0.3
_MOMENTS_S = (np.arange(32) - 15.5) / 40


def _slope(signal: np.ndarray, sfreq: float, seed: int) -> np.ndarray:
    # Uneven weights, since a plain mean is zero after an average reference.
    weights = np.random.default_rng(seed).normal(size=signal.shape[1])
    mix = np.nan_to_num(weights @ signal)
    return scipy.ndimage.gaussian_filter1d(mix, max(_SMOOTHING_S * sfreq, 0.5), order=1)


def _bits(slope: np.ndarray, trial: np.ndarray, samples: np.ndarray) -> np.ndarray:
    places = trial[:, None] * slope.shape[1] + samples.clip(0, slope.shape[1] - 1)
    return (np.interp(places, np.arange(slope.size), slope.ravel()) > 0) @ (1 << np.arange(32))


def _of_stack(segments: list[Segment]) -> list[np.ndarray]:
    signal, sfreq = (
        np.stack([segment.samples() for segment in segments]),
        segments[0].recording.sfreq,
    )
    first, second = (_slope(signal, sfreq, seed) for seed in (0, 1))
    steepest = scipy.ndimage.maximum_filter1d(first, max(round(_APART_S * sfreq), 3))
    margin = int(_MOMENTS_S[-1] * sfreq) + 1
    trial, peak = np.nonzero((first == steepest)[:, margin:-margin])
    rise, fall = (
        first[trial, margin + peak] - first[trial, margin + peak + offset] for offset in (-1, 1)
    )
    trial, peak, rise, fall = (
        array[(rise > 0) & (fall > 0)] for array in (trial, peak, rise, fall)
    )
    # The top of a parabola through three samples is the same moment at any sampling rate.
    exact = margin + peak + 0.5 * (rise - fall) / (rise + fall)
    around = exact[:, None] + _MOMENTS_S * sfreq
    columns = 1000 * exact / sfreq, _bits(first, trial, around), _bits(second, trial, around)
    rows = np.stack(columns, 1).astype(np.int64)
    return np.split(rows, np.searchsorted(trial, np.arange(1, len(segments))))


def landmarks_of(segments: Sequence[Segment]) -> np.ndarray:
    """Returns rows of (trial, millisecond in the trial, signature, a second mix's signature)."""
    per_trial = stacks.in_stacks(
        _of_stack, segments, stacks.shape_of, lambda segment: segment.samples().size
    )
    trial = np.repeat(np.arange(len(per_trial)), np.array([len(rows) for rows in per_trial], int))
    return np.c_[trial, np.concatenate([np.empty((0, 3), np.int64), *per_trial])]
