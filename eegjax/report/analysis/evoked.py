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
    margin: np.ndarray  # likewise: half the width of the 95% interval
    seconds: np.ndarray  # [moment]
    channels: np.ndarray  # [channel]: its place among all, where the classes differ most
    over: str  # what the interval takes for samples


def _by_class(trials: Windows) -> list[np.ndarray]:
    """The waveforms of the trials with each single label, without those that hold an artefact."""
    assert trials.waveforms is not None
    peaks = np.abs(trials.waveforms).max((1, 2))
    kept = (peaks > 0) & (peaks <= _ARTEFACT * np.median(peaks)) & (trials.candidates.sum(-1) == 1)
    return [trials.waveforms[kept & own] for own in trials.candidates.T]


def _mean_and_margin(samples: np.ndarray) -> np.ndarray:
    if len(samples) < 2:
        return np.full((2, *samples.shape[1:]), np.nan)
    factor = scipy.special.stdtrit(len(samples) - 1, 0.975) / np.sqrt(len(samples))
    return np.stack([samples.mean(0), factor * samples.std(0, ddof=1)])


def class_waveforms(subjects: Sequence[Windows]) -> Waveforms | None:
    """None unless two classes have enough trials."""
    found = [_by_class(own) for own in subjects if own.waveforms is not None]
    classes, over = list(zip(*found, strict=True)), "trials"
    if classes and min(sum(len(part) > 0 for part in own) for own in classes) >= _FEWEST_SUBJECTS:
        classes = [tuple(part.mean(0)[None] for part in own if len(part)) for own in classes]
        over = "subjects"
    drawn = np.array([_mean_and_margin(np.concatenate(own)) for own in classes])
    if len(known := [own for own in drawn if np.isfinite(own).all()]) < 2:
        return None
    means, margins = np.swapaxes(known, 0, 1)
    apart = (means.var(0) / ((margins**2).mean(0) + 1e-12)).sum(-1)
    top = np.argsort(-apart, kind="stable")[:_CHANNELS]
    seconds = np.arange(drawn.shape[-1]) / views.EVOKED_RATE
    return Waveforms(drawn[:, 0, top], drawn[:, 1, top], seconds, top, over)
