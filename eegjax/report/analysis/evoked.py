"""Each class's mean waveform after the onset, from the waveforms that a workdir keeps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from eegjax.features.describing import views
from eegjax.features.windows import Windows

_CHANNELS = 3
_FEWEST_SUBJECTS = 5  # for an interval over subjects, which fewer would make too wide to read
_ARTEFACT = 3  # times the peak of the subject's median trial


class Waveforms(NamedTuple):
    mean: np.ndarray  # [class, channel, moment], in µV
    margin: np.ndarray  # [class, channel, moment]: half the width of the 95% interval
    seconds: np.ndarray  # [moment]
    channels: np.ndarray  # [channel]: indices of the channels where the classes differ most
    unit: str  # the interval's sampling unit: "trials" or "subjects"


def _by_class(trials: Windows) -> list[np.ndarray]:
    """Per class, the waveforms of its unambiguous trials that have no artefact."""
    assert trials.waveforms is not None
    peaks = np.abs(trials.waveforms).max((1, 2))
    single = trials.candidates.sum(-1) == 1
    usable = (peaks > 0) & (peaks <= _ARTEFACT * np.median(peaks)) & single
    return [trials.waveforms[usable & in_class] for in_class in trials.candidates.T]


def _mean_and_margin(samples: np.ndarray) -> np.ndarray:
    if len(samples) < 2:
        return np.full((2, *samples.shape[1:]), np.nan)
    factor = scipy.special.stdtrit(len(samples) - 1, 0.975) / np.sqrt(len(samples))
    return np.stack([samples.mean(0), factor * samples.std(0, ddof=1)])


def class_waveforms(subjects: Sequence[Windows]) -> Waveforms | None:
    """The mean waveforms with Student's intervals, or None unless two classes have enough data."""
    by_subject = [_by_class(trials) for trials in subjects if trials.waveforms is not None]
    by_class, sample_unit = list(zip(*by_subject, strict=True)), "trials"
    fewest = min((sum(len(part) > 0 for part in parts) for parts in by_class), default=0)
    if fewest >= _FEWEST_SUBJECTS:
        by_class = [tuple(part.mean(0)[None] for part in parts if len(part)) for parts in by_class]
        sample_unit = "subjects"
    estimates = np.array([_mean_and_margin(np.concatenate(parts)) for parts in by_class])
    if len(finite := [pair for pair in estimates if np.isfinite(pair).all()]) < 2:
        return None
    means, margins = np.swapaxes(finite, 0, 1)
    separation = (means.var(0) / ((margins**2).mean(0) + 1e-12)).sum(-1)
    top = np.argsort(-separation, kind="stable")[:_CHANNELS]
    seconds = np.arange(estimates.shape[-1]) / views.EVOKED_RATE
    return Waveforms(estimates[:, 0, top], estimates[:, 1, top], seconds, top, sample_unit)
