"""A subject's trials to windows."""

import numpy as np

from eegjax.data.trials import Dataset, Segment, Trial
from eegjax.errors import InputError, listing
from eegjax.features import scaling, spectral, windows
from eegjax.features.windows import Windows
from eegjax.settings import Data


def _pieces(segment: Segment, data: Data, step_s: float) -> np.ndarray:
    """[window, channel, time], or [window, channel, band, time] for DE."""
    signal, sfreq = segment.samples(), segment.recording.sfreq
    if data.features == "de" and signal.shape[-1]:
        signal = spectral.band_signals(signal, sfreq, data.bands)
    return windows.cut(signal, sfreq, data.window_s, step_s)


def _describe(pieces: np.ndarray, data: Data) -> np.ndarray:
    if data.features == "de":
        return spectral.differential_entropy(pieces)
    # Amplifier offsets and drift would otherwise set the scale.
    return pieces - pieces.mean(-1, keepdims=True) if data.scaling == "standard" else pieces


def _baseline_pieces(trial: Trial, data: Data) -> np.ndarray:
    pieces = _pieces(trial.baseline, data, data.window_s) if trial.baseline else np.empty(0)
    if not len(pieces):
        raise InputError(
            f"data.baseline is {data.baseline!r}, but trial {trial.name} of"
            f" {trial.signal.recording.name} has no baseline of {data.window_s:g} s or more."
            " Give it one (baseline_onset and baseline_duration), or set data.baseline=none."
        )
    return pieces


def trial_inputs(trial: Trial, data: Data) -> np.ndarray:
    """[window, channel, time or feature]. Only the trial's own samples enter its band filters."""
    pieces = _pieces(trial.signal, data, data.step_s or data.window_s)
    if not len(pieces):
        return pieces
    if data.baseline == "waveform":
        pieces = pieces - _baseline_pieces(trial, data).mean(0)
    x = _describe(pieces, data)
    if data.baseline == "feature":
        x = x - _describe(_baseline_pieces(trial, data), data).mean(0)
    if data.scaling == "across_channels":
        x = scaling.across_channels(x)
    return x.astype(np.float32)


def _check_window(data: Data, sfreq: float) -> None:
    for field, seconds, least in (("window_s", data.window_s, 2), ("step_s", data.step_s, 1)):
        if seconds is not None and seconds * sfreq < least:
            raise InputError(
                f"data.{field} is {seconds:g} s, less than {least} sample(s) at {sfreq:g} Hz."
            )


def extract(dataset: Dataset, subject: str, data: Data) -> Windows:
    _check_window(data, dataset.sfreq)
    made = [(trial, trial_inputs(trial, data)) for trial in dataset.read(subject)]
    short = [trial.name for trial, x in made if not len(x)]
    made = [(trial, x) for trial, x in made if len(x)]
    if not made:
        raise InputError(
            f"No trial of subject {subject} holds a window of {data.window_s:g} s."
            " Lower data.window_s."
        )
    trials, counts = [trial for trial, _ in made], [len(x) for _, x in made]
    notes = [f"{subject}: left out trial {listing(short)}, shorter than a window."] * bool(short)
    return Windows(
        x=np.concatenate([x for _, x in made]),
        trial=np.repeat(np.arange(len(trials)), counts),
        number=np.concatenate([np.arange(count) for count in counts]),
        subject=np.array([subject] * len(trials)),
        session=np.array([trial.session for trial in trials]),
        name=np.array([trial.name for trial in trials]),
        candidates=np.array(
            [[c in t.labels or not t.labels for c in dataset.classes] for t in trials]
        ),
        simulated=any(trial.simulated for trial in trials),
        notes=tuple(notes),
    )
