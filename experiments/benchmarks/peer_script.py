"""What a lab would write in place of each eegjax command. It imports nothing of eegjax.

    python peer_script.py train TASK FOLDER    the task's best pyRiemann pipeline, cross-validated
    python peer_script.py audit TASK FOLDER    the same, with cleanlab's ranking
    python peer_script.py floor TASK FOLDER    only reading the task's files, and one band-pass
    python peer_script.py read FILE ...        only MNE, reading the files

The pipelines are those of `peers.py`, on as many folds as eegjax uses.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

mne.set_log_level("error")
CLASSIC = [(4, 8), (8, 14), (14, 31), (31, 45)]
FLICKER = [(centre - 1, centre + 1) for centre in (13, 17, 21, 26, 34, 42)]
BANDS = {"ssvep": FLICKER, "arithmetic": CLASSIC, "stress": [(1, 4), *CLASSIC], "faces": [(1, 30)]}
RUNS = {"hands": ("04", "08", "12"), "fists or feet": ("06", "10", "14")}


def recordings(task: str, data: Path) -> Iterator[tuple]:
    """Subject, signal, rate, onsets, duration and labels, for each file."""
    import pandas as pd

    if task in RUNS:
        for run in RUNS[task]:
            raw = mne.io.read_raw(data / f"imagery/S001R{run}.edf", preload=True)
            events = raw.annotations[raw.annotations.description != "T0"]
            yield (
                "1",
                raw.get_data(),
                raw.info["sfreq"],
                events.onset,
                4.1,
                list(events.description),
            )
    elif task == "faces":
        for path in sorted(data.glob("faces/*/*/*.csv")):
            table = pd.read_csv(path).to_numpy()
            onsets = np.flatnonzero(table[:-205, -1])
            yield path.parts[-3], table[:, 1:5].T, 256, onsets / 256, 0.8, table[onsets, -1]
    else:
        for file, events in pd.read_csv(data / task / "trials.csv").groupby("file", sort=False):
            if task == "stress":
                from scipy.io import loadmat

                contents = loadmat(data / task / file)["Clean_data"].astype(float), 128, [0], 25
            else:
                raw = mne.io.read_raw(data / task / file, preload=True)
                raw.pick([name for name in raw.ch_names if "ECG" not in name and "A2" not in name])
                contents = (
                    raw.get_data("eeg"),
                    raw.info["sfreq"],
                    events["onset"],
                    events["duration"].min(),
                )
            yield events["subject"].iloc[0], *contents, events["label"]


def trials(task: str, data: Path) -> tuple[np.ndarray, ...]:
    """[trial, band, ...] covariances, or for the faces waveforms; then label, subject and file."""
    from pyriemann.estimation import Covariances, Shrinkage

    rows = []
    for file, (subject, signal, rate, onsets, seconds, labels) in enumerate(recordings(task, data)):
        starts, by_band = np.round(np.multiply(onsets, rate)).astype(int), []
        for band in BANDS.get(task, [(8, 30)]):
            filtered = mne.filter.filter_data(signal, rate, *band, method="iir")
            x = np.stack([filtered[:, start : start + round(seconds * rate)] for start in starts])
            by_band.append(
                x if task == "faces" else Shrinkage(0.01).transform(Covariances().transform(x))
            )
        rows += [(*pair, subject, file) for pair in zip(np.stack(by_band, 1), labels, strict=True)]
    return tuple(map(np.array, zip(*rows, strict=True)))


def cross_validate(verb: str, task: str, data: Path) -> None:
    from pyriemann.estimation import ERPCovariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn import model_selection as selection
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics import roc_auc_score
    from sklearn.pipeline import make_pipeline, make_union
    from sklearn.preprocessing import FunctionTransformer

    def in_band(band: int, *steps: Any) -> Any:
        return make_pipeline(FunctionTransformer(lambda x: x[:, band]), *steps)

    x, labels, subject, group = trials(task, data)
    y, model = np.unique(labels, return_inverse=True)[1], LogisticRegression(max_iter=1000)
    tangent = make_union(*(in_band(band, TangentSpace()) for band in range(x.shape[1])))
    sets, folds = (
        [subject == name for name in np.unique(subject)],
        selection.StratifiedKFold(5, shuffle=True, random_state=0),
    )
    if task in ("arithmetic", "stress"):
        x = np.concatenate([tangent.fit_transform(x[rows]) for rows in sets])
        y, group = (np.concatenate([values[rows] for rows in sets]) for values in (y, subject))
        folds = selection.GroupKFold(5 if task == "stress" else len(sets))
        sets = [np.ones(len(y), bool)]
    elif task == "faces":
        model = in_band(0, ERPCovariances(estimator="oas"), TangentSpace(), model)
        folds = selection.LeaveOneGroupOut()
    else:
        model = make_pipeline(tangent, model)
    for rows in sets:
        groups = None if isinstance(folds, selection.StratifiedKFold) else group[rows]
        split = list(folds.split(x[rows], y[rows], groups))
        probs = selection.cross_val_predict(
            model, x[rows], y[rows], cv=split, method="predict_proba"
        )
        areas = (roc_auc_score(y[rows][test], probs[test, 1]) for _, test in split)
        print(np.mean(probs.argmax(-1) == y[rows]), np.mean([*areas]) if task == "faces" else "")
        if verb == "audit":
            from cleanlab.rank import get_label_quality_scores

            print(get_label_quality_scores(y[rows], probs).argsort()[:5])


if __name__ == "__main__":
    verb, *words = sys.argv[1:]
    if verb == "read":
        for name in words:
            mne.io.read_raw(name, preload=True)
    elif verb == "floor":
        for _, signal, rate, *_ in recordings(words[0], Path(words[1])):
            mne.filter.filter_data(signal, rate, 1, 45, method="iir")
    else:
        cross_validate(verb, words[0], Path(words[1]))
