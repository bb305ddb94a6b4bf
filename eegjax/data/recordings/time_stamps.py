"""The sampling rate and the gaps that a column of jittered time stamps reveals."""

from typing import NamedTuple

import numpy as np
import scipy

_COMMON_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2048])
_SPAN = 256  # samples over which jitter evens out


class Timing(NamedTuple):
    sfreq: float
    missing: np.ndarray  # [sample - 1]: how many samples were lost after each
    restart: int | None  # the first sample whose time jumps back


def typical_step(times: np.ndarray) -> float:
    """Estimates the time from one sample to the next, in a way that resists jitter and gaps."""
    span = int(np.clip(len(times) // 8, 1, _SPAN))
    spans = times[span:] - times[:-span]
    middle = np.percentile(spans, 50, method="lower")
    return float(spans[np.abs(spans - middle) <= 0.15 * abs(middle)].mean()) / span


def _nominal(rate: float, tolerance: float) -> float:
    """Snaps a measured rate to a common or whole one that is within the relative `tolerance`."""
    for candidate in (_COMMON_RATES[np.abs(_COMMON_RATES - rate).argmin()], round(rate)):
        if abs(candidate - rate) <= tolerance * rate:
            return float(candidate)
    return round(rate, 3)


def timing(times: np.ndarray) -> Timing:
    """Finds the rate and the gaps, from stamps in seconds whose typical step is positive.

    Wireless headsets stamp samples in bursts. A long step is a gap only if the stamps stay late
    afterwards, whereas a late burst is followed by early ones.
    """
    step, steps = typical_step(times), np.diff(times)
    jitter = float(np.percentile(np.abs(steps - step), 98))
    least = max(0.75 * step, 2 * jitter)
    lag = times - step * np.arange(len(times))
    span = _SPAN if jitter > step / 2 else 1
    before = scipy.ndimage.minimum_filter1d(lag, span, mode="nearest", origin=(span - 1) // 2)
    after = scipy.ndimage.minimum_filter1d(lag, span, mode="nearest", origin=-(span // 2))
    lasting = after[1:] - before[:-1]
    gaps = (steps - step > least) & (lasting > least)
    # Too few stamps follow the last ones to tell a short gap from a late burst.
    gaps[max(len(gaps) - span + 1, 0) :] &= steps[max(len(gaps) - span + 1, 0) :] > 5 * least
    backwards = np.flatnonzero(steps < -max(least, 0.5))
    # Fit one slope to all the unbroken stretches, centring each so that gaps do not bias the rate.
    stretch, row = np.concatenate([[0], np.cumsum(gaps)]), np.arange(len(times))
    row = row - (np.bincount(stretch, row) / np.bincount(stretch))[stretch]
    slope = row @ (times - times[0]) / max(row @ row, 1e-9)
    rate = 1 / (slope if slope > 0 else step)
    # Even stamps are trusted up to their rounding; jittered ones come from a drifting clock.
    rate = _nominal(rate, 0.01 if jitter > step / 2 else 1e-4 + jitter * rate / len(times))
    missing = np.where(gaps, np.rint(np.minimum(steps - step, lasting) * rate), 0)
    return Timing(rate, missing, int(backwards[0]) + 1 if len(backwards) else None)
