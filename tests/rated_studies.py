"""Made-up studies in which alpha at Fz follows valence, and beta at Pz follows arousal."""

from unittest import mock

import numpy as np
import pandas as pd
import scipy.signal

from eegjax.main import main
from tests.helpers import write_fif

RATED = "--data.target_kind=rating"


def command(*words):
    with mock.patch("eegjax.report.drawing.figures.as_bytes", return_value=b""):
        return main([str(word) for word in words])


def signal_for(rng, valence, arousal, effect=1.0):
    """[3, time] from a rating per sample."""
    time_s = np.arange(len(valence)) / 128
    signal = rng.normal(0, 10, (3, len(time_s)))
    for row, rating, hertz in ((0, valence, 10), (2, arousal, 20)):
        signal[row] += 8 * np.exp(effect * (rating - 5) / 5) * np.sin(2 * np.pi * hertz * time_s)
    return signal


def write_study(folder, subjects=4, films=16, seconds=3, effect=1.0, personal_sd=1.2):
    """Everyone sees the same films in another order. Ratings deviate by `personal_sd`."""
    rng, tables = np.random.default_rng(0), []
    film_means = rng.uniform(2, 8, (films, 2))
    for number in range(subjects):
        order = rng.permutation(films)
        latent = (film_means[order] + rng.normal(0, personal_sd, (films, 2))).clip(1, 9).round(1)
        write_fif(
            folder / f"p{number}.fif", signal_for(rng, *latent.repeat(128 * seconds, 0).T, effect)
        )
        columns = {
            "file": f"p{number}.fif",
            "subject": f"p{number}",
            "onset": seconds * np.arange(films),
        }
        columns |= {"duration": seconds, "stimulus": [f"film{film}" for film in order]}
        tables.append(pd.DataFrame(columns | {"valence": latent[:, 0], "arousal": latent[:, 1]}))
    pd.concat(tables).to_csv(folder / "trials.csv", index=False)
    return folder / "trials.csv"


def write_dial_study(folder, subjects=2, trials=6, seconds=40, lag_s=2):
    """The dial trails the latent rating by `lag_s`. It is in a channel, and in dial.csv at 4 Hz."""
    rng, rows, logs = np.random.default_rng(0), [], []
    for subject in (f"p{number}" for number in range(subjects)):
        steps = scipy.signal.lfilter([0.6], [1, -0.8], rng.normal(size=trials * seconds + 10))
        latent = (5 + 2 * steps).clip(1, 9).round(2).repeat(128)
        dial = np.roll(latent, 128 * lag_s)
        signal = np.vstack([signal_for(rng, latent, 0 * latent + 5), dial * 1e6])
        names = ("Fz", "Cz", "Pz", "joy")
        write_fif(folder / f"{subject}.fif", signal, names=names, types=["eeg"] * 3 + ["misc"])
        rows += [(f"{subject}.fif", subject, trial * seconds, seconds) for trial in range(trials)]
        logs.append(
            pd.DataFrame(
                {"subject": subject, "time": np.arange(len(dial))[::32] / 128, "joy": dial[::32]}
            )
        )
    pd.concat(logs).to_csv(folder / "dial.csv", index=False)
    table = pd.DataFrame(rows, columns=["file", "subject", "onset", "duration"])
    table.to_csv(folder / "trials.csv", index=False)
    return folder / "trials.csv"
