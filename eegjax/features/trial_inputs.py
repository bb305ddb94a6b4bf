"""Turning trials into model inputs."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.trials import Segment, Trial
from eegjax.features import scaling, windows
from eegjax.features.describing import covariance, users_functions, views
from eegjax.features.describing.kinds import FeatureKind, kinds_of
from eegjax.features.filtering import stacks
from eegjax.features.filtering.stacks import Stack
from eegjax.support import InputError
from eegjax.support.references import is_reference

# Channels are processed a few at a time, about this many values at once, to bound the memory.
_CHUNK_VALUES = 1 << 20


class Inputs(NamedTuple):
    """The model inputs of one trial, with one row per window."""

    x: np.ndarray  # [window, channel, time or feature]
    number: np.ndarray  # [window]: its place in the trial
    lost: int = 0  # windows left out for missing samples
    views: np.ndarray | None = None  # [value]: the features of `data.views`, for the whole trial
    waveform: np.ndarray | None = None  # [channel, moment], if the views include "evoked"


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
    gaps = np.reshape(segment.recording.missing, (-1, 2))
    started = np.searchsorted(gaps[:, 0], begins + window_s - 0.25 / sfreq)
    has_gap = started != np.searchsorted(gaps[:, 1], begins + 0.25 / sfreq)
    return first, unbroken & ~has_gap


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
    baseline: tuple[Segment, np.ndarray] | None

    @classmethod
    def of(cls, trial: Trial, segment: Segment, data: DataSettings) -> "_Cut":
        first, whole = _whole_windows(segment, data.window_s, data.step_s or data.window_s)
        needed = data.baseline != "none" and whole.any()
        baseline = _baseline(trial, segment.recording.name, data) if needed else None
        return cls(segment, first, whole, baseline)

    def shape(self) -> Hashable:
        baseline = self.baseline and (_lengths(self.baseline[0]), self.baseline[1].tobytes())
        return stacks.shape_of(self.segment), _lengths(self.segment), self.whole.tobytes(), baseline


def _by_channel(source: covariance.CovarianceSource, data: DataSettings) -> np.ndarray:
    """Computes features [window, trial, channel, feature], treating trials as further channels."""
    trials, baseline, waveform = source
    count, channels = trials.pieces[0].shape[:2]

    def describe(kind: FeatureKind, rows: slice) -> np.ndarray:
        def cut(stack: Stack) -> np.ndarray:
            return stack.windows_of(lambda x: kind.of_trial(x.reshape(-1, x.shape[-1])[rows]))

        if baseline is None:
            return kind.of_windows(cut(trials))
        if waveform:
            return kind.of_windows(cut(trials) - cut(baseline).mean(0))
        return kind.of_windows(cut(trials)) - kind.of_windows(cut(baseline)).mean(0)

    samples = sum(piece.shape[-1] for piece in trials.pieces)
    chunk = max(1, _CHUNK_VALUES // max(samples, len(trials.first) * trials.size))
    chunks = [slice(start, start + chunk) for start in range(0, count * channels, chunk)]
    kinds = kinds_of(data, trials.sfreq)
    parts = [np.concatenate([describe(k, g) for k in kinds], -1, dtype=np.float32) for g in chunks]
    return np.concatenate(parts, 1).reshape(len(trials.first), count, channels, -1)


def _samples(source: covariance.CovarianceSource) -> np.ndarray:
    """The windows [window, trial, channel, time], less any baseline waveform."""
    trials, baseline, waveform = source
    samples = trials.windows_of(np.asarray)
    return samples - baseline.windows_of(np.asarray).mean(0) if baseline and waveform else samples


def _by_users_feature(source: covariance.CovarianceSource, name: str) -> np.ndarray:
    """As `_by_channel`. The function gets all channels of one trial's windows at a time."""

    def describe(samples: np.ndarray) -> np.ndarray:
        trials = samples.swapaxes(0, 1)
        return np.stack([users_functions.feature(name, trial, sfreq) for trial in trials], 1)

    trials, baseline, waveform = source
    sfreq = trials.sfreq
    x = describe(_samples(source))
    return x - describe(baseline.windows_of(np.asarray)).mean(0) if baseline and not waveform else x


def _from_signals(
    cuts: list[_Cut], data: DataSettings, ch_names: Sequence[str], block: int | None
) -> list[Inputs]:
    """The inputs of trials of one shape. Only a trial's own samples enter its band filters."""
    _, first, whole, baseline = cuts[0]
    if not whole.any():
        return [Inputs(np.empty((0, 0, 0)), np.empty(0, int), len(whole))] * len(cuts)
    trials = Stack.of([cut.segment for cut in cuts], first[whole], data.window_s)
    baselines = baseline and Stack.of(
        [cut.baseline[0] for cut in cuts if cut.baseline], baseline[1], data.window_s
    )
    source = covariance.CovarianceSource(trials, baselines, data.baseline == "waveform")
    bands, trial_views, waveforms = views.bands(data, trials.sfreq), None, None
    if data.features == "covariance":
        x, matrices = covariance.of_windows(source, data, ch_names, bands if data.views else ())
    elif is_reference(data.features):
        x = _by_users_feature(source, str(data.features))
    else:
        x = _by_channel(source, data)
    if data.views:
        if "evoked" in data.views:
            waveforms = views.waveform(trials.pieces[0], trials.sfreq, data.window_s)
        onset = None if waveforms is None else waveforms * whole[0]
        signal = views.TrialSignal(onset, bands, np.stack(matrices, 2), views.pooling((*ch_names,)))
        if any(map(is_reference, data.views)):
            signal = dataclasses.replace(signal, samples=_samples(source), sfreq=trials.sfreq)
        trial_views = views.of_trial(signal, data.views, block or len(x))
    number, lost = np.flatnonzero(whole), int(np.sum(~whole))
    return [
        Inputs(
            x[:, trial],
            number,
            lost,
            *(array if array is None else array[trial] for array in (trial_views, waveforms)),
        )
        for trial in range(len(cuts))
    ]


def block_of(trials: Sequence[Trial], data: DataSettings) -> int | None:
    """The number of windows that a view reads at once in these trials, or None without views."""
    segments = [
        trial.signal for trial in trials if data.views and isinstance(trial.signal, Segment)
    ]
    step_s = data.step_s or data.window_s
    counts = np.array(
        [_whole_windows(segment, data.window_s, step_s)[1].sum() for segment in segments]
    )
    return views.block_for(counts[counts > 0]) if counts.any() else None


def inputs_of(
    trials: Sequence[Trial],
    data: DataSettings,
    ch_names: Sequence[str] = (),
    block: int | None = None,
) -> list[Inputs]:
    """Each trial's inputs, computed from its signal or taken from its stored features."""
    stored = [trial.signal for trial in trials if not isinstance(trial.signal, Segment)]
    cuts = [
        _Cut.of(trial, trial.signal, data) for trial in trials if isinstance(trial.signal, Segment)
    ]
    inputs = [Inputs(features.astype(np.float32), np.arange(len(features))) for features in stored]
    inputs += stacks.in_stacks(
        lambda alike: _from_signals(alike, data, ch_names, block),
        cuts,
        _Cut.shape,
        lambda cut: cut.segment.samples().size,
    )
    if data.scaling != "across_channels":
        return inputs
    return [
        trial._replace(x=scaling.across_channels(trial.x)) if len(trial.x) else trial
        for trial in inputs
    ]
