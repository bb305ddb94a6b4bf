"""Measures of each trial's eye and muscle activity, and a way to take that activity out.

The measures are one array, [trial, kind, measure], with NaN where the channels or the rate do not
allow one. Workdirs store it, so that layout must not change.
"""

import dataclasses
import functools
import re
from collections.abc import Sequence

import numpy as np
import scipy

from eegjax.data import interpolation
from eegjax.data.trials import Recording, Segment
from eegjax.features.filtering import spectral, stacks

KINDS = ("eyes", "muscle")
AUXILIARY_MEASURES = slice(4, 8)  # the measures that come from EOG or EMG channels
_ABOVE_EYES = (("Fp1", "Fp2", "Fpz"), ("AF7", "AF8", "AF3", "AF4"))  # in order of preference
_BESIDE_EYES = (("F7", "F8"), ("AF7", "AF8"), ("FT9", "FT10"), ("Fp1", "Fp2"))
_OVER_JAW = ("T7", "T8", "FT7", "FT8", "FT9", "FT10", "TP7", "TP8", "TP9", "TP10", "F7", "F8")
_AUXILIARY = {"eyes": re.compile("EOG|^[HV]EO$"), "muscle": re.compile("EMG")}
_EYE_HZ, _MUSCLE_HZ = (0.5, 4), (30, 45)
_KEPT_HZ = (3, 5, 17, 20)  # the filter rises between the first two, and falls between the others
_BLINK_HZ = 8
_FEWEST_LEFT = 4


def auxiliary_channels(names: Sequence[str]) -> list[str]:
    return [
        name for name in names if any(kind.search(name.upper()) for kind in _AUXILIARY.values())
    ]


def of_kind(measures: np.ndarray, kind: str) -> np.ndarray:
    return measures[:, KINDS.index(kind)]


@functools.lru_cache(maxsize=8)
def _sources(ch_names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Weights [source, channel]: vertical and horizontal EOG, and EMG at the jaws and the brow."""

    def mean_of(names: Sequence[str]) -> np.ndarray:
        chosen = np.isin(ch_names, names)
        return chosen / max(chosen.sum(), 1)

    above = next((weights for weights in map(mean_of, _ABOVE_EYES) if weights.any()), mean_of(()))
    pairs = (
        mean_of(pair[:1]) - mean_of(pair[1:]) for pair in _BESIDE_EYES if {*pair} <= {*ch_names}
    )
    left, right = (mean_of(_OVER_JAW[side::2]) for side in (0, 1))
    return np.stack([above, next(pairs, mean_of(()))]), np.stack([left, right, above])


def _band_power(
    signal: np.ndarray, sfreq: float, band: tuple[float, float], median: bool
) -> np.ndarray:
    """Log power [..., channel] in a band. The `median` over frequency is robust to line noise."""
    size = min(round(sfreq), signal.shape[-1])
    hertz = scipy.fft.rfftfreq(size, 1 / sfreq)
    if band[1] > sfreq / 2 or not (inside := (hertz >= band[0]) & (hertz <= band[1])).any():
        return np.full(signal.shape[:-1], np.nan)
    power = spectral.mean_power(signal, np.hanning(size + 2)[1:-1], inside) / size
    return np.log((np.median if median else np.mean)(power, -1) + 1e-12)


def _of_eyes(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """For two sources: slow power, which blinks raise, and the shift from first to second half."""
    halves = np.array_split(signal, 2, -1)
    shift = halves[1].mean(-1) - halves[0].mean(-1)
    return np.c_[_band_power(signal, sfreq, _EYE_HZ, False), shift]


def of_trials(
    scalp: Sequence[Segment],
    ch_names: Sequence[str],
    auxiliary: Sequence[Segment | None],
    auxiliary_names: Sequence[str],
) -> np.ndarray:
    """The measures [trial, kind, measure], from the scalp and any `auxiliary` EOG or EMG."""
    eyes, muscles = _sources(tuple(ch_names))
    eog, emg = (
        [bool(_AUXILIARY[kind].search(n.upper())) for n in auxiliary_names] for kind in KINDS
    )

    def of_stack(of_scalp: tuple, of_auxiliary: tuple | None) -> np.ndarray:
        signal, sfreq = of_scalp
        measures = np.full((len(signal), 2, 8), np.nan, np.float32)
        available = np.tile(eyes.any(-1), 2)
        measures[:, 0, :4] = np.where(available, _of_eyes(eyes @ signal, sfreq), np.nan)
        if (used := muscles.any(0)).any():
            levels = _band_power(signal[:, used], sfreq, _MUSCLE_HZ, True) @ muscles[:, used].T
            measures[:, 1, :3] = np.where(muscles.any(-1), levels, np.nan)
        if (
            of_auxiliary is not None
            and (samples := np.nan_to_num(of_auxiliary[0])).shape[-1] >= _FEWEST_LEFT
        ):
            if any(eog):
                measures[:, 0, AUXILIARY_MEASURES] = _of_eyes(
                    samples[:, eog][:, [0, -1]], of_auxiliary[1]
                )
            if any(emg):
                levels = _band_power(samples[:, emg][:, :4], of_auxiliary[1], _MUSCLE_HZ, True)
                measures[:, 1, AUXILIARY_MEASURES][:, : levels.shape[1]] = levels
        return measures

    return stacks.per_trial(of_stack, scalp, auxiliary)


def _filtered(
    signal: np.ndarray, sfreq: float, edges: Sequence[float], gains: Sequence[float]
) -> np.ndarray:
    """A DCT filter with stop bands of exactly zero, since log power would undo mere attenuation."""
    hertz = np.arange(signal.shape[1]) * sfreq / (2 * signal.shape[1])
    return scipy.fft.idct(scipy.fft.dct(signal) * np.interp(hertz, edges, gains))


def removed(recording: Recording, ch_names: Sequence[str]) -> Recording:
    """Regresses the eyes out, keeps 4 to 18 Hz, and interpolates the outer channels."""
    signal, sfreq = recording.signal.astype(float), recording.sfreq
    eyes = (mixes := _sources(tuple(ch_names))[0])[mixes.any(-1)] @ signal
    for piece in recording.pieces():
        eyes[:, piece] = _filtered(
            eyes[:, piece], sfreq, (*_KEPT_HZ[:2], _BLINK_HZ, _BLINK_HZ + 2), (0, 1, 1, 0)
        )
        signal[:, piece] = _filtered(signal[:, piece], sfreq, _KEPT_HZ, (0, 1, 1, 0))
    if len(eyes):
        signal -= np.linalg.lstsq(eyes.T, signal.T)[0].T @ eyes
    rim = np.isin(ch_names, [*_ABOVE_EYES[0], *_ABOVE_EYES[1], *_OVER_JAW])
    if rim.any() and (~rim).sum() >= _FEWEST_LEFT:
        outer, inner = (tuple(np.array(ch_names)[mask].tolist()) for mask in (rim, ~rim))
        signal[rim] = interpolation.weights(outer, inner) @ signal[~rim]
    return dataclasses.replace(recording, signal=signal)
