"""The sampling rate and the gaps that jittered time stamps and sample counters reveal."""

from typing import NamedTuple

import numpy as np
import scipy

from eegjax.support import InputError

_COMMON_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2048])
_SPAN = 256  # samples over which jitter evens out
LOWEST_RATE, HIGHEST_RATE = 20, 100_000
STATE_RATE = "State the rate in Hz with data.sfreq."


class Timing(NamedTuple):
    sfreq: float
    missing: np.ndarray  # [sample - 1]: how many samples were lost after each
    restarts: tuple[int, ...] = ()  # the samples whose time jumps back
    evidence: str = "time stamps"  # what shows the gaps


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


def _of_stamps(times: np.ndarray) -> Timing:
    """Finds the rate and the gaps, from stamps in seconds whose typical step is positive.

    Wireless headsets stamp samples in bursts. A long step is a gap only if the stamps stay late
    afterwards, whereas a late burst is followed by early ones.
    """
    step, steps = typical_step(times), np.diff(times)
    jitter = float(np.percentile(np.abs(steps - step), 98))
    min_gap = max(0.75 * step, 2 * jitter)
    lag = times - step * np.arange(len(times))
    span = _SPAN if jitter > step / 2 else 1
    before = scipy.ndimage.minimum_filter1d(lag, span, mode="nearest", origin=(span - 1) // 2)
    after = scipy.ndimage.minimum_filter1d(lag, span, mode="nearest", origin=-(span // 2))
    lasting = after[1:] - before[:-1]
    gaps = (steps - step > min_gap) & (lasting > min_gap)
    # Too few stamps follow the last ones to tell a short gap from a late burst.
    gaps[max(len(gaps) - span + 1, 0) :] &= steps[max(len(gaps) - span + 1, 0) :] > 5 * min_gap
    backwards = np.flatnonzero(steps < -max(min_gap, 0.5))
    # Fit one slope to all the unbroken stretches, centring each so that gaps do not bias the rate.
    stretch, row = np.concatenate([[0], np.cumsum(gaps)]), np.arange(len(times))
    row = row - (np.bincount(stretch, row) / np.bincount(stretch))[stretch]
    slope = row @ (times - times[0]) / max(row @ row, 1e-9)
    rate = 1 / (slope if slope > 0 else step)
    # Even stamps are trusted up to their rounding; jittered ones come from a drifting clock.
    rate = _nominal(rate, 0.01 if jitter > step / 2 else 1e-4 + jitter * rate / len(times))
    missing = np.where(gaps, np.rint(np.minimum(steps - step, lasting) * rate), 0)
    return Timing(rate, missing, tuple((backwards + 1).tolist()))


def _skipped_counts(counter: np.ndarray) -> tuple[np.ndarray, int] | None:
    """Returns the samples lost after each row, and the counter's period (0 if it never wraps).

    It may count in twos, or once for a packet of several rows. None if it is no counter.
    """
    steps = np.diff(counter)
    if not np.isfinite(counter).all() or (counter % 1).any() or (steps > 0).sum() < 8:
        return None
    step, moves = steps[steps > 0].min(), np.flatnonzero(steps)
    rows = int(np.median(np.diff(moves)))
    if np.mean(steps[moves] == step) < 0.5:
        return None
    period = 0.0
    if (steps < 0).any():  # use the frequent wrap points, since a first count may be spurious
        ends = (counter[:-1][steps < 0], counter[1:][steps < 0])
        top, bottom = (np.unique(end, return_counts=True) for end in ends)
        period = (
            top[0][top[1] >= top[1].max() / 2][-1] - bottom[0][bottom[1] >= bottom[1].max() / 2][0]
        )
        period += step
        steps = np.where(steps < 0, steps % period, steps)
    return np.rint(steps / step - 1).clip(0) * rows, round(period / step) * rows


def _at_the_stated_rate(times: np.ndarray, stated: float) -> np.ndarray | None:
    """The samples lost after each stamp, if the stamps are whole numbers of samples apart."""
    steps = np.diff(times) * stated
    whole = np.rint(steps)
    exact = (np.abs(steps - whole) < 0.25).all() and whole.min() >= 1
    return whole - 1 if exact and np.mean(whole == 1) > 0.5 else None


def timing(
    times: np.ndarray | None, stated: float | None = None, counter: np.ndarray | None = None
) -> Timing | None:
    """Estimates the rate and the gaps from stamps in seconds, a stated rate and a counter.

    A counter reveals the single lost samples that jitter hides, and the stamps reveal the whole
    periods that it misses. Returns None if neither is usable. The rate is 0 if it is unknown.
    """
    stamped = None if times is None else _of_stamps(times)
    if stamped and times is not None and stated:
        exact = _at_the_stated_rate(times, stated)
        stamped = stamped if exact is None or not exact.any() else Timing(stated, exact)
    counted = None if counter is None else _skipped_counts(counter)
    if not counted or not counted[0].any() or (stamped and stamped.restarts):
        return stamped
    missing, period = counted
    if not stamped or times is None:
        return Timing(stated or 0, missing, (), "sample counter")
    late = (stamped.missing - missing).clip(0)
    missing = missing + (period * np.rint(late / period) if period else late)
    rate = (len(missing) + missing.sum()) / (times[-1] - times[0])
    if stated and abs(rate / stated - 1) > abs(stamped.sfreq / stated - 1) + 0.01:
        return stamped  # the clock contradicts the counter's losses
    return Timing(_nominal(rate, 0.01), missing, (), "sample counter")


def or_consecutive(estimate: Timing | None, rows: int, stated: float | None) -> Timing:
    """Returns `estimate` or, if it is None or restarts, gapless rows at the stated rate."""
    if estimate and not estimate.restarts:
        return estimate
    return Timing(stated or 0, np.zeros(rows - 1), estimate.restarts if estimate else ())


def in_seconds(times: np.ndarray, stated: float | None, where: str) -> np.ndarray:
    """Converts rising time stamps of unknown unit to seconds."""
    if 1e12 < times[0] < 1e13:  # milliseconds since 1970
        return times / 1e3
    if (step := typical_step(times)) < 1 / LOWEST_RATE:
        return times
    if stated is None:
        raise InputError(
            f"{where} rises by {step:.4g} a row, which is too slow for EEG in seconds. {STATE_RATE}"
            f" If these are milliseconds, as under the name time_ms, it is {1000 / step:.4g}."
        )
    return times / step / stated


def places(missing: np.ndarray) -> np.ndarray:
    """Returns each row's sample number, given how many samples are `missing` after each row."""
    return np.r_[0, np.cumsum(missing + 1)].astype(int)


def notes_on(
    name: str, estimate: Timing, stated: float | None, tolerance: float = 0.02
) -> list[str]:
    """Says where the stamps and counters disagree with the rate or with the number of rows."""
    notes = []
    if stated and abs(estimate.sfreq / stated - 1) > tolerance:
        notes.append(
            f"{name}: the time stamps show {estimate.sfreq:g} Hz, not the stated {stated:g}."
        )
    if estimate.restarts:
        notes.append(
            f"{name}: its time jumps back {len(estimate.restarts)} time(s); each is a join."
        )
    if len(gaps := np.flatnonzero(estimate.missing)):
        lost = estimate.missing.sum()
        notes.append(
            f"{name}: {len(gaps)} gap(s) in the {estimate.evidence},"
            f" {lost / estimate.sfreq:.3g} s in all ({lost:.0f} samples), the first at"
            f" {(gaps[0] + 1) / estimate.sfreq:.4g} s."
        )
    return notes
