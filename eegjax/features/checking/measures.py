"""Each trial's spectrum and amplitudes, from which reports show effects and bad recordings.

They are one array, [trial, channel, measure]: the spectrum in dB at `HERTZ`, and then the median
and the largest amplitude. Workdirs store it, so that layout must not change.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from eegjax.data.trials import Segment
from eegjax.features.filtering import spectral, stacks
from eegjax.support import listing

HERTZ = np.arange(2, 46)
# Amplitudes, against the same channel's median over the session's trials.
_FLAT, _NOISY, _ARTEFACT = 0.05, 3, 6


def _spectrum(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """Welch's estimate, in µV² per Hz, from pieces of one second that overlap by half."""
    taper = np.hanning(min(round(sfreq), signal.shape[-1]) + 1)[:-1]
    hertz = scipy.fft.rfftfreq(len(taper), 1 / sfreq)
    hertz = hertz[: np.searchsorted(hertz, HERTZ[-1]) + 1]
    power = spectral.mean_power(signal, taper, slice(len(hertz))) * 2 / (sfreq * np.sum(taper**2))
    return power @ np.array(
        [np.interp(HERTZ, hertz, basis, right=np.nan) for basis in np.eye(len(hertz))]
    )


def _amplitudes(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """The standard deviation of each channel's median quarter second, and of its worst."""
    if not np.isfinite(signal).all():
        rows = pd.DataFrame(signal.reshape(-1, signal.shape[-1]).T)
        signal = rows.ffill().bfill().fillna(0).to_numpy().T.reshape(signal.shape)
    size = min(max(round(sfreq / 4), 2), signal.shape[-1])
    parts = signal[..., : signal.shape[-1] // size * size].reshape(*signal.shape[:-1], -1, size)
    parts = parts - parts[..., :1]
    squares = (
        np.einsum("...t,...t->...", parts, parts) / size
        - np.einsum("...t->...", parts) ** 2 / size**2
    )
    spread = np.sqrt(squares.clip(0))
    return np.stack([np.median(spread, -1), spread.max(-1)], -1)


def of_trials(recorded: Sequence[Segment], cleaned: Sequence[Segment]) -> np.ndarray:
    """The measures [trial, channel, measure], with spectra after cleaning and amplitudes before.

    Re-referencing would hide a flat channel from the amplitudes.
    """
    decibels = 10 * np.log10(stacks.per_trial(lambda stack: _spectrum(*stack), cleaned) + 1e-30)
    spreads = stacks.per_trial(lambda stack: _amplitudes(*stack), recorded)
    return np.concatenate([decibels, spreads], -1, dtype=np.float32)


def spectra(measures: np.ndarray) -> np.ndarray:
    return measures[..., : len(HERTZ)]


def amplitudes(measures: np.ndarray) -> np.ndarray:
    return measures[..., -2]


def faults(measures: np.ndarray, session: np.ndarray) -> dict[str, np.ndarray]:
    """A mask [trial, channel] for each kind of fault. `session` [trial] numbers the sessions."""
    typical, largest = measures[..., -2], measures[..., -1]
    session_typical, session_largest = (
        pd.DataFrame(amplitude).groupby(session).transform("median").to_numpy()
        for amplitude in (typical, largest)
    )
    noisy = typical > _NOISY * session_typical
    return {
        "flat": typical < _FLAT * session_typical,
        "noisy": noisy,
        "artefact": (largest > _ARTEFACT * session_largest) & ~noisy,
    }


def lasting_faults(measures: np.ndarray, session: np.ndarray) -> dict[str, np.ndarray]:
    """Like `faults`, for channels that are unlike the others throughout a session."""
    in_session = pd.DataFrame(amplitudes(measures)).groupby(session).transform("median").to_numpy()
    across_channels = np.median(in_session, -1, keepdims=True)
    return {
        "flat": in_session <= _FLAT * across_channels,
        "noisy": (in_session > _NOISY * across_channels) & (across_channels > 0),
    }


def described(masks: dict[str, np.ndarray], ch_names: Sequence[str]) -> list[str]:
    """Puts `faults` into words, as in "flat: Fz; noisy: O1". A clean trial gets ""."""
    names = np.array(ch_names)
    return [
        "; ".join(
            f"{kind}: {listing(names[mask[trial]], 3)}"
            for kind, mask in masks.items()
            if mask[trial].any()
        )
        for trial in range(len(masks["flat"]))
    ]
