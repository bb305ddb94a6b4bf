"""Where trials lie in their recordings, which tells the splits which of them share samples."""

from collections.abc import Sequence

import numpy as np

from eegjax.data.trials import Segment, Trial, recordings_of

_PROBE = 4  # steps between samples that are sought in the epoch before
_TOLERANCE = 1e-3  # of the usual step


def _lag(earlier: np.ndarray, later: np.ndarray) -> int | None:
    """The sample of one epoch at which the next begins, if they share signal.

    Steps are compared, since each epoch may have had its own mean taken off.
    """
    steps, next_steps = np.diff(earlier[:8]), np.diff(later[:8])
    if min(steps.shape[1], next_steps.shape[1]) <= _PROBE or steps.shape[0] != next_steps.shape[0]:
        return None
    limit = _TOLERANCE * np.abs(np.nan_to_num(next_steps)).mean()
    starts = np.flatnonzero((np.abs(steps[:, 1:-_PROBE] - next_steps[:, :1]) < limit).all(0)) + 1
    lags = [
        lag
        for lag in starts[:64].tolist()
        if (size := min(steps.shape[1] - lag, next_steps.shape[1]))
        and np.abs(steps[:, lag : lag + size] - next_steps[:, :size]).max() < limit
    ]
    return lags[0] if len(lags) == 1 else None  # several matches mean a periodic signal


def _without_rounding(span: np.ndarray, sfreq: float) -> np.ndarray:
    """Ends each trial at the next one's start, if it passes that by less than a sample."""
    starts = np.sort(span[:, 0])
    latest = starts[(np.searchsorted(starts, span[:, 1]) - 1).clip(0)]
    grazes = (latest > span[:, 0]) & (span[:, 1] - latest < 0.99 / sfreq)
    return np.stack([span[:, 0], np.where(grazes, latest, span[:, 1])], 1)


def places_of(trials: Sequence[Trial]) -> tuple[np.ndarray, np.ndarray]:
    """Returns each trial's recording number [trial], and its start and end [trial, 2] in seconds.

    An epoch that shares signal with the one before it is moved to where it was cut from.
    """
    numbers = {source: number for number, source in enumerate(recordings_of(trials))}
    recording, span = np.arange(len(trials)), np.zeros((len(trials), 2))
    previous, rates = None, {}
    for row, trial in enumerate(trials):
        if not isinstance(segment := trial.signal, Segment):
            continue
        samples, sfreq = segment.samples(), segment.recording.sfreq
        recording[row], start = numbers[segment.recording], segment.onset
        if trial.epoched and previous is not None and (lag := _lag(previous, samples)):
            recording[row], start = recording[row - 1], span[row - 1, 0] + lag / sfreq
        span[row], rates[recording[row]] = (start, start + samples.shape[1] / sfreq), sfreq
        previous = samples if trial.epoched else None
    for number, sfreq in rates.items():
        span[recording == number] = _without_rounding(span[recording == number], sfreq)
    return recording, span
