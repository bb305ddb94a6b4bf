"""What the audit reads from the signals themselves: bad recordings, and spectra to show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegjax.data import Segment, Trial
from eegjax.support import listing

HERTZ = np.arange(2, 46)
# Amplitudes, against the same channel's median over the session's trials.
_FLAT, _NOISY, _ARTEFACT = 0.05, 3, 6


class Measures(NamedTuple):
    spectrum: np.ndarray  # [trial, channel, frequency] in dB, at `HERTZ`
    faults: list[str]  # [trial]: what is wrong with its recording, or ""


def _measure(segment: Segment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each channel's spectrum, its usual amplitude, and that of its worst quarter second."""
    signal, sfreq = segment.samples(), segment.recording.sfreq
    signal = pd.DataFrame(signal.T).ffill().bfill().fillna(0).to_numpy().T
    hertz, power = scipy.signal.welch(signal, sfreq, nperseg=min(round(sfreq), signal.shape[1]))
    spectrum = np.array([np.interp(HERTZ, hertz, own, right=np.nan) for own in power])
    size = min(max(round(sfreq / 4), 2), signal.shape[1])
    amplitude = signal[:, : signal.shape[1] // size * size].reshape(len(signal), -1, size).std(-1)
    return 10 * np.log10(spectrum + 1e-30), np.median(amplitude, -1), amplitude.max(-1)


def measures_of(trials: Sequence[Trial], ch_names: Sequence[str]) -> Measures | None:
    """For one subject's trials. None if they hold stored features and no signals."""
    segments = [trial.signal for trial in trials if isinstance(trial.signal, Segment)]
    if not segments:
        return None
    spectrum, usual, worst = map(np.array, zip(*map(_measure, segments), strict=True))
    sessions = [trial.session for trial in trials]
    usual_there, worst_there = (
        pd.DataFrame(own).groupby(sessions).transform("median").to_numpy() for own in (usual, worst)
    )
    noisy = usual > _NOISY * usual_there
    kinds = {
        "flat": usual < _FLAT * usual_there,
        "noisy": noisy,
        "artefact": (worst > _ARTEFACT * worst_there) & ~noisy,
    }
    names = np.array(ch_names)
    faults = [
        "; ".join(
            f"{kind}: {listing(names[own[at]], 3)}" for kind, own in kinds.items() if own[at].any()
        )
        for at in range(len(trials))
    ]
    return Measures(spectrum, faults)
