"""Turning trials into model inputs."""

import functools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.trials import Segment, Trial
from eegjax.features import scaling, windows
from eegjax.features.describing import covariance, views
from eegjax.features.describing.kinds import FeatureKind, kinds_of
from eegjax.features.filtering import stacks
from eegjax.features.filtering.stacks import Stack
from eegjax.support import InputError

# Channels are processed a few at a time, about this many values at once, to bound the memory.
_CHUNK_VALUES = 1 << 20


class Inputs(NamedTuple):
    """The model inputs of one trial, with one row per window."""

    x: np.ndarray  # [window, channel, time or feature]
    number: np.ndarray  # [window]: its place in the trial
    lost: int = 0  # windows left out for missing samples
    views: np.ndarray | None = None  # [value]: those of `data.views`, for the whole trial
    waveform: np.ndarray | None = None  # [channel, moment], if one of those is the evoked one


@functools.lru_cache(maxsize=256)
def _unbroken_windows(
    lengths: tuple[int, ...], sfreq: float, window_s: float, step_s: float
) -> tuple[np.ndarray, np.ndarray]:
    first, ends = windows.starts(sum(lengths), sfreq, window_s, step_s), np.cumsum(lengths)
    return first, first + round(window_s * sfreq) <= ends[np.searchsorted(ends, first, "right")]


def _lengths(segment: Segment) -> tuple[int, ...]:
    return tuple(piece.shape[1] for piece in segment.pieces())


def _whole_windows(
    segment: Segment, window_s: float, step_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each window's first sample, and whether it is free of gaps and joins."""
    sfreq = segment.recording.sfreq
    first, unbroken = _unbroken_windows(_lengths(segment), sfreq, window_s, step_s)
    if not segment.recording.missing:
        return first, unbroken
    begins = (round(segment.onset * sfreq) + first) / sfreq
    holes = np.reshape(segment.recording.missing, (-1, 2))
    started = np.searchsorted(holes[:, 0], begins + window_s - 0.25 / sfreq)
    filled = started != np.searchsorted(holes[:, 1], begins + 0.25 / sfreq)
    return first, unbroken & ~filled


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


class _Cut(NamedTuple):
    """Where the windows of a trial, and of its baseline, lie."""

    segment: Segment
    first: np.ndarray
    whole: np.ndarray
    rest: tuple[Segment, np.ndarray] | None

    @classmethod
    def of(cls, trial: Trial, segment: Segment, data: DataSettings) -> "_Cut":
        first, whole = _whole_windows(segment, data.window_s, data.step_s or data.window_s)
        needed = data.baseline != "none" and whole.any()
        rest = _baseline(trial, segment.recording.name, data) if needed else None
        return cls(segment, first, whole, rest)

    def shape(self) -> Hashable:
        rest = self.rest and (_lengths(self.rest[0]), self.rest[1].tobytes())
        return stacks.shape_of(self.segment), _lengths(self.segment), self.whole.tobytes(), rest


def _by_channel(source: covariance.CovarianceSource, data: DataSettings) -> np.ndarray:
    """[window, trial, channel, feature]. The trials pass through a kind as further channels."""
    trials, rest, waveform = source
    count, channels = trials.pieces[0].shape[:2]

    def describe(kind: FeatureKind, rows: slice) -> np.ndarray:
        def cut(own: Stack) -> np.ndarray:
            return own.windows_of(lambda x: kind.of_trial(x.reshape(-1, x.shape[-1])[rows]))

        if rest is None:
            return kind.of_windows(cut(trials))
        if waveform:
            return kind.of_windows(cut(trials) - cut(rest).mean(0))
        return kind.of_windows(cut(trials)) - kind.of_windows(cut(rest)).mean(0)

    samples = sum(piece.shape[-1] for piece in trials.pieces)
    chunk = max(1, _CHUNK_VALUES // max(samples, len(trials.first) * trials.size))
    chunks = [slice(start, start + chunk) for start in range(0, count * channels, chunk)]
    kinds = kinds_of(data, trials.sfreq)
    parts = [np.concatenate([describe(k, g) for k in kinds], -1, dtype=np.float32) for g in chunks]
    return np.concatenate(parts, 1).reshape(len(trials.first), count, channels, -1)


def _from_signals(
    cuts: list[_Cut], data: DataSettings, ch_names: Sequence[str], block: int | None
) -> list[Inputs]:
    """For trials of one shape. Only a trial's own samples enter its band filters."""
    _, first, whole, rest = cuts[0]
    if not whole.any():
        return [Inputs(np.empty((0, 0, 0)), np.empty(0, int), len(whole))] * len(cuts)
    trials = Stack.of([own.segment for own in cuts], first[whole], data.window_s)
    at_rest = rest and Stack.of([own.rest[0] for own in cuts if own.rest], rest[1], data.window_s)
    source = covariance.CovarianceSource(trials, at_rest, data.baseline == "waveform")
    bands, of_views, waveforms = views.bands(data, trials.sfreq), None, None
    if data.features == "covariance":
        x, matrices = covariance.of_windows(source, data, ch_names, bands if data.views else ())
    else:
        x = _by_channel(source, data)
    if data.views:
        if "evoked" in data.views:
            waveforms = views.waveform(trials.pieces[0], trials.sfreq, data.window_s)
        onset = None if waveforms is None else waveforms * whole[0]
        signal = views.TrialSignal(onset, bands, np.stack(matrices, 2), views.pooling((*ch_names,)))
        of_views = views.of_trial(signal, data.views, block or len(x))
    number, lost = np.flatnonzero(whole), int(np.sum(~whole))
    return [
        Inputs(
            x[:, at],
            number,
            lost,
            *(own if own is None else own[at] for own in (of_views, waveforms)),
        )
        for at in range(len(cuts))
    ]


def block_of(trials: Sequence[Trial], data: DataSettings) -> int | None:
    """The number of windows that the views of these trials are to read at once."""
    segments = [own.signal for own in trials if data.views and isinstance(own.signal, Segment)]
    step_s = data.step_s or data.window_s
    counts = np.array([_whole_windows(own, data.window_s, step_s)[1].sum() for own in segments])
    return views.block_for(counts[counts > 0]) if counts.any() else None


def inputs_of(
    trials: Sequence[Trial],
    data: DataSettings,
    ch_names: Sequence[str] = (),
    block: int | None = None,
) -> list[Inputs]:
    """Each trial's inputs, computed from its signal or taken from its stored features."""
    stored = [own.signal for own in trials if not isinstance(own.signal, Segment)]
    cuts = [_Cut.of(own, own.signal, data) for own in trials if isinstance(own.signal, Segment)]
    found = [Inputs(own.astype(np.float32), np.arange(len(own))) for own in stored]
    found += stacks.in_stacks(
        lambda own: _from_signals(own, data, ch_names, block),
        cuts,
        _Cut.shape,
        lambda own: own.segment.samples().size,
    )
    if data.scaling != "across_channels":
        return found
    return [own._replace(x=scaling.across_channels(own.x)) if len(own.x) else own for own in found]
