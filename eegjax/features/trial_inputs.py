"""Turning one trial into model inputs."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import Segment, Trial
from eegjax.features import covariance, scaling, spectral, views, windows
from eegjax.features.kinds import FeatureKind, covariance_kinds, kinds_of
from eegjax.support import InputError

# Channels are processed a few at a time, about this many values at once, to bound the memory.
_CHUNK_VALUES = 1 << 20


class Inputs(NamedTuple):
    """The model inputs of one trial, with one row per window."""

    x: np.ndarray  # [window, channel, time or feature]
    number: np.ndarray  # [window]: its place in the trial
    lost: int = 0  # windows left out for missing samples
    views: np.ndarray | None = None  # [value]: those of `data.views`, for the whole trial


def _whole_windows(
    segment: Segment, window_s: float, step_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each window's first sample, and whether it is free of gaps and joins."""
    sfreq = segment.recording.sfreq
    first = windows.starts(segment.samples().shape[1], sfreq, window_s, step_s)
    begins = (round(segment.onset * sfreq) + first) / sfreq
    holes = np.reshape(segment.recording.missing, (-1, 2))
    started = np.searchsorted(holes[:, 0], begins + window_s - 0.25 / sfreq)
    filled = started != np.searchsorted(holes[:, 1], begins + 0.25 / sfreq)
    ends = np.cumsum([piece.shape[1] for piece in segment.pieces()])
    broken = first + round(window_s * sfreq) > ends[np.searchsorted(ends, first, "right")]
    return first, ~filled & ~broken


def _baseline(trial: Trial, name: str, data: DataSettings) -> tuple[Segment, np.ndarray]:
    """Returns the trial's baseline, and where its complete windows start."""
    if trial.baseline:
        first, whole = _whole_windows(trial.baseline, data.window_s, data.window_s)
        if whole.any():
            return trial.baseline, first[whole]
    raise InputError(
        f"data.baseline is {data.baseline!r}, but trial {trial.name} of {name} has no baseline of"
        f" {data.window_s:g} s or more. Give it one (baseline_onset and baseline_duration), or set"
        " data.baseline=none."
    )


def _from_signal(
    trial: Trial, segment: Segment, data: DataSettings, ch_names: Sequence[str], block: int | None
) -> Inputs:
    """Computes a trial's inputs from its signal. Only its own samples enter the band filters."""
    first, whole = _whole_windows(segment, data.window_s, data.step_s or data.window_s)
    if not whole.any():
        return Inputs(np.empty((0, 0, 0)), np.empty(0, int), len(whole))
    signal, sfreq, first = segment.samples(), segment.recording.sfreq, first[whole]
    size = round(data.window_s * sfreq)
    rest = _baseline(trial, segment.recording.name, data) if data.baseline != "none" else None

    def describe(kind: FeatureKind, rows: slice) -> np.ndarray:
        def cut(whole: Segment, starts: np.ndarray) -> np.ndarray:
            parts = [kind.of_trial(piece[rows]) for piece in whole.pieces()]
            return windows.cut(np.concatenate(parts, -1) if parts[1:] else parts[0], starts, size)

        pieces = cut(segment, first)
        if rest is None:
            return kind.of_windows(pieces)
        at_rest = cut(*rest)
        if data.baseline == "waveform":
            return kind.of_windows(pieces - at_rest.mean(0))
        return kind.of_windows(pieces) - kind.of_windows(at_rest).mean(0)

    if data.features == "covariance":
        parts = [describe(kind, slice(None)) for kind in covariance_kinds(data, ch_names, sfreq)]
    else:
        chunk = max(1, _CHUNK_VALUES // max(signal.shape[1], len(first) * size))
        chunks = [slice(start, start + chunk) for start in range(0, len(signal), chunk)]
        kinds = kinds_of(data, sfreq)
        parts = [
            np.concatenate([describe(k, g) for k in kinds], -1, dtype=np.float32) for g in chunks
        ]
    x = np.concatenate(parts, 1, dtype=np.float32)
    inputs = Inputs(x, np.flatnonzero(whole), int(np.sum(~whole)))
    if not data.views:
        return inputs
    bands, pooling = views.bands(data, sfreq), views.pooling(tuple(ch_names))
    in_bands = functools.partial(spectral.band_signals, sfreq=sfreq, bands=bands)
    matrices = describe(FeatureKind(in_bands, covariance.matrices, 0), slice(None))
    start = segment.pieces()[0] if whole[0] else signal[:, :0]
    found = views.TrialSignal(start, sfreq, data.window_s, bands, matrices, pooling)
    return inputs._replace(views=views.of_trial(found, data.views, block or len(x)))


def block_of(trials: Sequence[Trial], data: DataSettings) -> int | None:
    """The number of windows that the views of these trials are to read at once."""
    segments = [own.signal for own in trials if data.views and isinstance(own.signal, Segment)]
    step_s = data.step_s or data.window_s
    counts = np.array([_whole_windows(own, data.window_s, step_s)[1].sum() for own in segments])
    return views.block_for(counts[counts > 0]) if counts.any() else None


def inputs_of(
    trial: Trial, data: DataSettings, ch_names: Sequence[str] = (), block: int | None = None
) -> Inputs:
    """Returns a trial's inputs, computed from its signal or taken from its stored features."""
    if isinstance(trial.signal, Segment):
        inputs = _from_signal(trial, trial.signal, data, ch_names, block)
    else:
        inputs = Inputs(trial.signal.astype(np.float32), np.arange(len(trial.signal)))
    if data.scaling == "across_channels" and len(inputs.x):
        return inputs._replace(x=scaling.across_channels(inputs.x))
    return inputs
