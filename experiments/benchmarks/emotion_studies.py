"""Two small open studies with affective ratings, each laid out as one subject of a licensed set.

The trials of several people are pooled, so the ratings are partly those of a person.
"""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import scipy.io

_SFREQ, _BASELINE_S = 128, 3
_GAME_PARTS, _GAME_PART_S = 4, 71
_DEAP_TRIALS, _DEAP_TRIAL_S = 40, 60


def games_like_dreamer(data: Path, folder: Path) -> dict[str, object]:
    """Cuts each recording of GAMEEMO into four trials, and returns the fields that read them."""
    recordings = pd.read_csv(data / "games/trials.csv")[["file", "valence"]]
    starts = pd.Series(np.arange(_GAME_PARTS) * (_BASELINE_S + _GAME_PART_S), name="baseline_onset")
    trials = recordings.merge(starts, how="cross")
    trials.assign(
        file=[(data / "games" / name).resolve() for name in trials["file"]],
        subject="all",
        baseline_duration=_BASELINE_S,
        onset=trials["baseline_onset"] + _BASELINE_S,
        duration=_GAME_PART_S,
    ).to_csv(table := folder / "games.csv", index=False)
    return _fields_for(table)


def stress_like_deap(data: Path, folder: Path) -> dict[str, object]:
    """Joins the three repetitions of a task of SAM 40 into one trial with their mean rating."""
    repetitions = pd.read_csv(data / "stress/trials.csv").dropna(subset="stress")
    info = mne.create_info((data / "stress/channels.txt").read_text().split(), _SFREQ, "eeg")
    rows = []
    for (person, task), parts in list(repetitions.groupby(["subject", "label"]))[:_DEAP_TRIALS]:
        arrays = [scipy.io.loadmat(data / "stress" / name)["Clean_data"] for name in parts["file"]]
        path = folder / f"{person}_{task}_raw.fif"
        if not path.exists():
            mne.io.RawArray(1e-6 * np.hstack(arrays), info, verbose=False).save(path, verbose=False)
        rows.append({"file": path.name, "stress": parts["stress"].mean()})
    pd.DataFrame(rows).assign(
        subject="all",
        baseline_onset=0,
        baseline_duration=_BASELINE_S,
        onset=_BASELINE_S,
        duration=_DEAP_TRIAL_S,
    ).to_csv(table := folder / "stress.csv", index=False)
    return _fields_for(table) | {"data.target": "stress"}


def _fields_for(table: Path) -> dict[str, object]:
    return {
        "data.name": "recordings",
        "data.path": str(table),
        "data.sfreq": _SFREQ,
        "data.threshold": 5,
    }
