"""What each name in `data.features` computes from a trial's samples."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.features.describing import covariance, temporal, users_functions
from eegjax.features.filtering import spectral
from eegjax.features.filtering.bands import bands_of
from eegjax.support.references import is_reference

_as_floats = functools.partial(np.asarray, dtype=np.float64)


class FeatureKind(NamedTuple):
    """One kind of model input, computed in two steps.

    `of_trial` transforms a whole trial, windows are cut from the result, and `of_windows` turns
    those into the input.
    """

    of_trial: Callable[[np.ndarray], np.ndarray]  # linear, so a baseline can be subtracted after it
    of_windows: Callable[[np.ndarray], np.ndarray]  # gives [window, channel, `size`]
    size: int


def _centred(pieces: np.ndarray) -> np.ndarray:
    return pieces - pieces.mean(-1, keepdims=True)


def _raw(data: DataSettings, sfreq: float) -> FeatureKind:
    # Amplifier offsets and drift would otherwise set the scale of raw windows.
    of_windows = _centred if data.scaling == "standard" else _as_floats
    return FeatureKind(_as_floats, of_windows, round(data.window_s * sfreq))


def _de(data: DataSettings, sfreq: float) -> FeatureKind:
    bands = functools.partial(spectral.band_signals, sfreq=sfreq, bands=bands_of(data, sfreq))
    return FeatureKind(bands, spectral.differential_entropy, len(bands_of(data, sfreq)))


def _temporal(data: DataSettings, sfreq: float) -> FeatureKind:
    return FeatureKind(_as_floats, temporal.temporal_features, len(temporal.NAMES))


KINDS = {"raw": _raw, "de": _de, "temporal": _temporal}


def window_shape(data: DataSettings, ch_names: Sequence[str], sfreq: float) -> tuple[int, ...]:
    """The shape of the window that a model reads, known before any samples are."""
    if data.features == "covariance":
        montages = covariance.montages(data, tuple(ch_names), sfreq)
        return sum(len(montage.bands) for montage in montages), max(m.entries for m in montages)
    if is_reference(data.features):
        windows = users_functions.trial_windows(len(ch_names), round(data.window_s * sfreq))
        return users_functions.feature(str(data.features), windows, sfreq).shape[1:]
    return len(ch_names), sum(kind.size for kind in kinds_of(data, sfreq))


def values_per_window(data: DataSettings, ch_names: Sequence[str], sfreq: float) -> int:
    return math.prod(window_shape(data, ch_names, sfreq))


def kinds_of(data: DataSettings, sfreq: float) -> list[FeatureKind]:
    """Returns a kind for each name in `data.features`, such as two for "temporal+de"."""
    return [KINDS[name](data, sfreq) for name in str(data.features).split("+")]
