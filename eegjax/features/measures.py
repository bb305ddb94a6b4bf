"""Each trial's spectrum and amplitudes, from which reports show effects and bad recordings.

They are one array, [trial, channel, measure]: the spectrum in dB at `HERTZ`, and then the usual
and the largest amplitude. Workdirs store it, so that layout must not change.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from eegjax.data import Segment
from eegjax.features import windows
from eegjax.support import listing

HERTZ = np.arange(2, 46)
# Amplitudes, against the same channel's median over the session's trials.
_FLAT, _NOISY, _ARTEFACT = 0.05, 3, 6
_MOST_PIECES = 120  # in a spectrum, spread over the trial


def _spectrum(segment: Segment) -> np.ndarray:
    """Welch's estimate, in µV² per Hz, from pieces of one second that overlap by half."""
    signal, sfreq = segment.samples(), segment.recording.sfreq
    size = min(round(sfreq), signal.shape[1])
    first = np.arange(0, signal.shape[1] - size + 1, size - size // 2)
    pieces = windows.cut(signal, first[:: -(-len(first) // _MOST_PIECES)], size)
    taper = np.hanning(size + 1)[:-1]
    spectra = scipy.fft.rfft(((pieces - pieces.mean(-1, keepdims=True)) * taper).astype("f"))
    power = 2 * np.mean(np.abs(spectra) ** 2, 0) / (sfreq * np.sum(taper**2))
    hertz = scipy.fft.rfftfreq(size, 1 / sfreq)
    return np.array([np.interp(HERTZ, hertz, own, right=np.nan) for own in power])


def _amplitudes(segment: Segment) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviation of each channel's median quarter second, and of its worst."""
    signal = segment.samples()
    if not np.isfinite(signal).all():
        signal = pd.DataFrame(signal.T).ffill().bfill().fillna(0).to_numpy().T
    size = min(max(round(segment.recording.sfreq / 4), 2), signal.shape[1])
    spread = signal[:, : signal.shape[1] // size * size].reshape(len(signal), -1, size).std(-1)
    return np.median(spread, -1), spread.max(-1)


def of_trial(recorded: Segment, cleaned: Segment) -> np.ndarray:
    """The amplitudes are those before cleaning, since a new reference would hide a flat channel."""
    decibels = 10 * np.log10(_spectrum(cleaned) + 1e-30)
    return np.column_stack([decibels, *_amplitudes(recorded)]).astype(np.float32)


def spectra(measures: np.ndarray) -> np.ndarray:
    return measures[..., : len(HERTZ)]


def amplitudes(measures: np.ndarray) -> np.ndarray:
    return measures[..., -2]


def faults(measures: np.ndarray, session: np.ndarray) -> dict[str, np.ndarray]:
    """For each kind of fault, the [trial, channel] that have it. `session` numbers the trials."""
    usual, worst = measures[..., -2], measures[..., -1]
    usual_there, worst_there = (
        pd.DataFrame(own).groupby(session).transform("median").to_numpy() for own in (usual, worst)
    )
    noisy = usual > _NOISY * usual_there
    return {
        "flat": usual < _FLAT * usual_there,
        "noisy": noisy,
        "artefact": (worst > _ARTEFACT * worst_there) & ~noisy,
    }


def lasting_faults(measures: np.ndarray, session: np.ndarray) -> dict[str, np.ndarray]:
    """Like `faults`, for channels that are unlike the others throughout a session."""
    there = pd.DataFrame(amplitudes(measures)).groupby(session).transform("median").to_numpy()
    others = np.median(there, -1, keepdims=True)
    return {"flat": there <= _FLAT * others, "noisy": (there > _NOISY * others) & (others > 0)}


def described(found: dict[str, np.ndarray], ch_names: Sequence[str]) -> list[str]:
    """Puts `faults` into words, as in "flat: Fz; noisy: O1". A sound trial gets ""."""
    names = np.array(ch_names)
    return [
        "; ".join(
            f"{kind}: {listing(names[own[at]], 3)}" for kind, own in found.items() if own[at].any()
        )
        for at in range(len(found["flat"]))
    ]
