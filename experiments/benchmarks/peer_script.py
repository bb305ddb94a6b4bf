"""What a lab would write in place of each eegjax command. It imports nothing of eegjax.

    python peer_script.py train TABLE FOLDS BANDS    pyRiemann, cross-validated
    python peer_script.py audit TABLE FOLDS BANDS    the same, with cleanlab's ranking
    python peer_script.py read FILE ...              only MNE, reading the files

FOLDS is the predictions.csv of `eegjax train`, and BANDS is a JSON list of pairs.
"""

import json
import sys
from pathlib import Path
from typing import Any

import mne
import numpy as np

mne.set_log_level("error")


def covariances(folder: Path, trials: Any, bands: list[list[float]]) -> np.ndarray:
    """[band, trial, second, channel, channel], for one subject's rows of the table."""
    from pyriemann.estimation import Covariances, Shrinkage

    parts = []
    for file, own in trials.groupby("file", sort=False):
        raw = mne.io.read_raw(folder / file, preload=True).pick("eeg")
        rate, signal, by_band = round(raw.info["sfreq"]), raw.get_data(), []
        starts = (rate * (own["onset"].to_numpy()[:, None] + np.arange(4))).round().astype(int)
        for low, high in bands:
            filtered = mne.filter.filter_data(signal, rate, low, high, method="iir")
            windows = np.stack([filtered[:, at : at + rate] for at in starts.ravel()])
            matrices = Shrinkage(0.01).transform(Covariances().transform(windows))
            by_band.append(matrices.reshape(*starts.shape, *matrices.shape[1:]))
        parts.append(np.stack(by_band))
    return np.concatenate(parts, 1)


def cross_validate(verb: str, table: Path, folds: Path, bands: list[list[float]]) -> None:
    import pandas as pd
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression

    keys = ["subject", "session", "trial"]
    trials = pd.read_csv(table).merge(pd.read_csv(folds)[[*keys, "fold"]].drop_duplicates())
    for subject, own in trials.groupby("subject"):
        matrices, y = covariances(table.parent, own, bands), pd.factorize(own["label"])[0]
        matrices = matrices.reshape(len(bands), -1, *matrices.shape[-2:])
        fold, labels = own["fold"].to_numpy().repeat(4), y.repeat(4)
        probs = np.zeros((len(labels), y.max() + 1))
        for test in (fold == number for number in np.unique(fold)):
            x = np.hstack([TangentSpace().fit(band[~test]).transform(band) for band in matrices])
            model = LogisticRegression(C=0.01, max_iter=1000).fit(x[~test], labels[~test])
            probs[test] = model.predict_proba(x[test])
        print(subject, np.mean(probs.argmax(-1) == labels))
        if verb == "audit":
            from cleanlab.rank import get_label_quality_scores

            print(get_label_quality_scores(y, probs.reshape(len(y), 4, -1).mean(1)).argsort()[:5])


if __name__ == "__main__":
    verb, *words = sys.argv[1:]
    if verb == "read":
        for name in words:
            mne.io.read_raw(name, preload=True)
    else:
        cross_validate(verb, Path(words[0]), Path(words[1]), json.loads(words[2]))
