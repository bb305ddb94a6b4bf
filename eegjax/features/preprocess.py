"""Cleaning continuous recordings with MNE, before trials are cut from them. No label is used."""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction

import mne
import numpy as np

from eegjax.config import DataSettings
from eegjax.data import quality
from eegjax.data.trials import Recording, Segment, Trial, recordings_of
from eegjax.features.checking import artefacts
from eegjax.support import InputError, listing, machine

FIELDS = ("bandpass", "notch", "resample", "average_reference", "ica", "remove_artefacts")
_NEAR_EYES = ("Fp1", "Fp2", "Fpz", "AF7", "AF8", "AF3", "AF4")
_EYE_CORRELATION = 0.8
_MOST_COMPONENTS = 20
_ICA_SAMPLES = 60_000
_FEWEST_SAMPLES = 4  # no window fits in a shorter piece


def _check_below_nyquist(recording: Recording, data: DataSettings) -> None:
    for field, edges in (("bandpass", data.bandpass or ()), ("notch", (data.notch,))):
        if any(edge and edge >= recording.sfreq / 2 for edge in edges):
            raise InputError(
                f"data.{field} is {getattr(data, field)}, but {recording.name} is sampled at"
                f" {recording.sfreq:g} Hz. Stay below {recording.sfreq / 2:g} Hz."
            )


def _filtered_piece(
    signal: np.ndarray, old_sfreq: float, sfreq: float, data: DataSettings
) -> np.ndarray:
    if data.notch:
        harmonics = np.arange(data.notch, 0.49 * old_sfreq - 1, data.notch)
        signal = mne.filter.notch_filter(
            signal.astype(float), old_sfreq, harmonics if len(harmonics) else data.notch
        )
    if data.bandpass:
        signal = signal.astype(float)
        if data.bandpass[0]:  # a high-pass lets a little of a large offset through
            signal -= signal.mean(-1, keepdims=True)
        signal = mne.filter.filter_data(signal, old_sfreq, *data.bandpass)
    if old_sfreq != sfreq:
        ratio = Fraction(sfreq / old_sfreq).limit_denominator(10_000)
        signal = mne.filter.resample(
            signal.astype(float), ratio.numerator, ratio.denominator, method="polyphase"
        )
    return signal


def _filtered(recording: Recording, data: DataSettings, sfreq: float) -> Recording:
    """Filters and resamples each unbroken piece of the recording separately."""
    _check_below_nyquist(recording, data)
    signal, old_sfreq = recording.signal, recording.sfreq
    if not recording.joins:
        signal = _filtered_piece(signal, old_sfreq, sfreq, data)
    elif data.notch or data.bandpass or old_sfreq != sfreq:
        signal = np.zeros((len(signal), round(signal.shape[1] * sfreq / old_sfreq)))
        for piece in recording.pieces():
            start, stop = (round(edge * sfreq / old_sfreq) for edge in (piece.start, piece.stop))
            if min(stop - start, piece.stop - piece.start) >= _FEWEST_SAMPLES:
                part = _filtered_piece(recording.signal[:, piece], old_sfreq, sfreq, data)
                signal[:, start:stop] = np.pad(part, ((0, 0), (0, 2)), "edge")[:, : stop - start]
    if data.average_reference:
        signal = signal - signal.mean(0, keepdims=True)
    return dataclasses.replace(recording, signal=signal, sfreq=sfreq)


def _without_eyes(session: list[Recording], ch_names: Sequence[str]) -> tuple[list[Recording], int]:
    """Removes the independent components that correlate with a channel near the eyes.

    Returns the session's cleaned recordings and the number of components removed.
    """
    proxies = [name for name in ch_names if name in _NEAR_EYES]
    if not proxies or len(ch_names) < 4:
        raise InputError(
            f"data.ica needs four channels or more, with one of {listing(_NEAR_EYES)} among them."
            f" The data has {listing(ch_names)}."
        )
    info = mne.create_info(list(ch_names), session[0].sfreq, "eeg")
    centred = [part.signal - part.signal.mean(-1, keepdims=True) for part in session]
    raw = mne.io.RawArray(np.concatenate(centred, -1) * 1e-6, info)
    high_passed = raw.copy().filter(1.0, None)  # slow drift would claim components
    eigenvalues = np.linalg.eigvalsh(np.cov(high_passed.get_data()))
    rank = int(np.sum(eigenvalues > 1e-9 * eigenvalues[-1]))
    if rank < 2:
        raise InputError(
            f"data.ica cannot unmix {session[0].name}: its channels are flat or equal."
        )
    ica = mne.preprocessing.ICA(min(rank, _MOST_COMPONENTS), random_state=0)
    ica.fit(high_passed, decim=max(1, int(raw.n_times) // _ICA_SAMPLES))
    eyes, _ = ica.find_bads_eog(
        high_passed, proxies, threshold=_EYE_CORRELATION, measure="correlation"
    )
    cleaned = ica.apply(raw, exclude=eyes).get_data() * 1e6
    parts = np.split(cleaned, np.cumsum([part.shape[1] for part in centred])[:-1], -1)
    return [dataclasses.replace(r, signal=s) for r, s in zip(session, parts, strict=True)], len(
        eyes
    )


def preprocess(
    trials: list[Trial],
    ch_names: Sequence[str],
    sfreq: float,
    data: DataSettings,
    checked: bool = True,
) -> tuple[list[Trial], list[str]]:
    """Returns the trials cut from cleaned recordings at `sfreq` Hz, and notes for the user.

    Looking for flat and clipped channels takes time, and is left out unless `checked`.
    """
    originals = recordings_of(trials)
    notes = quality.warnings_for(originals, ch_names) if checked else []
    with machine.catching_warnings(), mne.use_log_level("error"):
        cleaned = {r: _filtered(quality.filled_in(r, ch_names), data, sfreq) for r in originals}
        done: set[Recording] = set()
        for session in dict.fromkeys(trial.session for trial in trials) if data.ica else ():
            recordings = [
                r for r in recordings_of(t for t in trials if t.session == session) if r not in done
            ]
            if recordings:
                unmixed, removed = _without_eyes([cleaned[r] for r in recordings], ch_names)
                cleaned.update(zip(recordings, unmixed, strict=True))
                done.update(recordings)
                notes.append(f"ICA removed {removed} eye component(s) in session {session}.")
    if data.remove_artefacts:
        cleaned = {
            key: artefacts.removed(recording, ch_names) for key, recording in cleaned.items()
        }
    return [
        dataclasses.replace(
            trial,
            signal=trial.signal.cut_from(cleaned)
            if isinstance(trial.signal, Segment)
            else trial.signal,
            baseline=trial.baseline and trial.baseline.cut_from(cleaned),
        )
        for trial in trials
    ], notes
