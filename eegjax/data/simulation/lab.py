"""A made-up study as a lab would have it: recordings with triggers, and a sheet of ratings.

Pleasant trials have less alpha power over the left forehead. A few ratings are wrong or missing,
and one person's T8 comes loose for a few trials.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from eegjax.data.recordings.recording_file import SIMULATED
from eegjax.data.simulation.request import Request
from eegjax.data.simulation.synthesis import BAND_EDGES, HeadModel, balanced_classes
from eegjax.support import files

CHANNELS = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P3 P4 O1 O2".split())
PLANTED_CHANNELS, PLANTED_BAND = ("Fp1", "F7", "F3"), (8, 14)
_SFREQ, _TRIALS, _TRIAL_S, _PAUSE_S = 128, 40, 8, 2
_FILM_STARTS, _RATING_STARTS = 10, 20  # trigger codes
_CHANGE = -0.5  # in log amplitude, at effect 1
_WRONG, _MISSING = 3, 2  # ratings per subject
_LOOSE_SUBJECT, _LOOSE_CHANNEL, _LOOSE_TRIALS = 2, "T8", range(20, 24)


def _stretches(
    head: HeadModel, pleasant: np.ndarray, effect: float, loose: bool
) -> Iterator[np.ndarray]:
    """Pauses and trials in turn, each with the trigger line as its last row."""
    change = np.zeros((len(CHANNELS), len(BAND_EDGES) - 1))
    change[np.isin(CHANNELS, PLANTED_CHANNELS), BAND_EDGES.index(PLANTED_BAND[0])] = (
        _CHANGE * effect
    )

    def with_trigger(signal: np.ndarray, code: int) -> np.ndarray:
        return np.vstack([1e-6 * signal, code * (np.arange(signal.shape[1]) < 4)])

    yield with_trigger(head.stretch(0 * change, _PAUSE_S), 0)
    for number, is_pleasant in enumerate(pleasant):
        signal = head.stretch(is_pleasant * change, _TRIAL_S)
        signal[CHANNELS.index(_LOOSE_CHANNEL)] *= 6 if loose and number in _LOOSE_TRIALS else 1
        yield with_trigger(signal, _FILM_STARTS)
        yield with_trigger(head.stretch(0 * change, _PAUSE_S), _RATING_STARTS)


def _save_recording(path: Path, stretches: Iterator[np.ndarray]) -> None:
    import mne

    info = mne.create_info([*CHANNELS, "STI"], _SFREQ, ["eeg"] * len(CHANNELS) + ["stim"])
    info["description"] = SIMULATED
    raw = mne.io.RawArray(np.hstack(list(stretches)), info, verbose="error")
    with files.atomic(path) as partial:
        raw.save(partial, verbose="error")


def write(request: Request) -> None:
    """Writes a FIF recording per subject, ratings.csv, and answer_key.csv with the faults."""
    sheets = []
    for number, head in request.heads(len(CHANNELS), _SFREQ):
        subject, pleasant = f"p{number:02}", balanced_classes(head.rng, _TRIALS, 2)
        stretches = _stretches(head, pleasant, request.effect, number == _LOOSE_SUBJECT)
        _save_recording(request.out / "eeg" / f"{subject}_raw.fif", stretches)
        fault = head.rng.permutation(
            np.repeat(["wrong", "missing", ""], [_WRONG, _MISSING, _TRIALS - _WRONG - _MISSING])
        )
        true_valence = head.rng.integers(1, 5, _TRIALS) + 5 * pleasant
        written = np.where(fault == "wrong", 10 - true_valence, true_valence).astype(str)
        columns = {"subject": subject, "trial": np.arange(1, _TRIALS + 1)}
        valence = np.where(fault == "missing", "", written)
        sheets.append(
            pd.DataFrame(
                {**columns, "valence": valence, "true_valence": true_valence, "fault": fault}
            )
        )
    sheet = pd.concat(sheets)
    for name, table in (
        ("ratings.csv", sheet[["subject", "trial", "valence"]]),
        ("answer_key.csv", sheet[sheet["fault"] != ""]),
    ):
        files.write_text(request.out / name, table.to_csv(index=False, lineterminator="\n"))
