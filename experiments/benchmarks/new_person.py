"""`auto` on a person it has not seen, beside pyRiemann's transfer learning (SSVEP, not emotion).

    python -m experiments.benchmarks.new_person --data=ssvep/trials.csv

It also gives calibration errors, and the accuracy and time of windows that are filtered alone.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import eegjax
from eegjax.api.workflows import fit, train
from eegjax.config import Settings, to_settings
from eegjax.data.trials import Segment
from eegjax.evaluation.experiment import ALL_SUBJECTS, Experiment
from eegjax.evaluation.folds import folds_of
from experiments.benchmarks import audit, own_study, peers

_TARGET_WEIGHT = 5  # of a calibration window against one of another subject


def scores(settings: Settings, workdir: Path) -> tuple[float, float]:
    """The accuracy, and the expected calibration error of the predicted class's probability."""
    accuracy = train.run(settings, workdir, progress=False).summary["accuracy"]
    table = pd.read_csv(workdir / "predictions.csv")
    confidence = table.filter(regex="^p_").max(axis=1)
    return accuracy, audit.calibration_error(confidence, table["label"] == table["predicted"])


def pyriemann(settings: Settings) -> float:
    """The accuracy of weighted logistic regression on tangent vectors, after `TLCenter`."""
    from pyriemann.tangentspace import TangentSpace
    from pyriemann.transfer import TLCenter, encode_domains

    experiment = Experiment(settings, peers.opened(settings.data))
    trials, design = peers.trials_of(experiment, ALL_SUBJECTS)
    bands = [peers.covariances(trials, band, whole=False) for band in own_study.BANDS]
    trial = np.arange(len(trials)).repeat(bands[0].shape[1])
    y, subject = design.candidates.argmax(-1)[trial], design.subject[trial]
    domain = design.numbered("subject", "session")[trial].astype(str)
    centred = [
        TLCenter(domain[0]).fit_transform(*encode_domains(np.concatenate(band), y, domain))
        for band in bands
    ]
    x, accuracies = np.hstack([TangentSpace().fit_transform(band) for band in centred]), []
    for fold in folds_of(experiment, ALL_SUBJECTS, design):
        rows, test = (np.isin(trial, side) for side in fold.partition)
        weights = np.where(np.isin(subject[rows], subject[test]), _TARGET_WEIGHT, 1)
        model = LogisticRegression(C=0.01, max_iter=1000).fit(x[rows], y[rows], weights)
        accuracies.append(model.score(x[test], y[test]))
    return float(np.mean(accuracies))


def filtered_alone(table: Path, folder: Path) -> np.ndarray:
    """Accuracy on held-out subjects with each window filtered alone, with and without alignment."""
    dataset, accuracies = peers.opened(to_settings("auto", {"data.path": table}).data), []
    for subject in dataset.subjects:
        others = [name for name in dataset.subjects if name != subject]
        fields = {"data.path": table, "data.subjects": others}
        fit.run(to_settings("auto", fields), folder / subject)
        for session in ("1", "2"):
            trials = [trial for trial in dataset.read(subject) if trial.session == session]
            signals = [
                trial.signal.samples() for trial in trials if isinstance(trial.signal, Segment)
            ]
            windows = np.concatenate([np.split(signal, 4, -1) for signal in signals])
            truth, model = (
                np.repeat([trial.labels[0] for trial in trials], 4),
                eegjax.load_model(folder / subject),
            )
            uncalibrated = np.concatenate([model.predict(window) for window in windows])
            accuracies.append(
                [
                    np.mean(predicted == truth)
                    for predicted in (model.calibrate(windows).predict(windows), uncalibrated)
                ]
            )
    return np.mean(accuracies, 0)


def milliseconds_a_window(folder: Path) -> float:
    fields = {
        "data.name": "simulated",
        "data.simulation.channels": 32,
        "data.simulation.subjects": 1,
    }
    fit.run(to_settings("auto", fields), folder)
    windows, times = np.random.default_rng(0).normal(0, 10, (300, 32, 128)), []
    model = eegjax.load_model(folder).calibrate(windows[:60])
    for window in windows:
        began = time.perf_counter()
        model.predict_proba(window)
        times.append(time.perf_counter() - began)
    return 1e3 * float(np.median(times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    table = parser.parse_args().data
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"One window of 32 channels: {milliseconds_a_window(folder / 'timed'):.1f} ms")
        within = scores(
            own_study.settings_for(table, own_study.NO_BANDS | {"repeats": 1}), folder / "w"
        )
        print("Within subject: accuracy {:.3f}, calibration error {:.3f}".format(*within))
        for count, repeats in ((0, 1), (2, 3)):
            fields = own_study.NEW_SUBJECT | {"split.calibration": count, "repeats": repeats}
            auto_scores = scores(own_study.settings_for(table, fields), folder / str(count))
            peer = pyriemann(
                own_study.settings_for(table, fields | {"data.bands": own_study.BANDS})
            )
            print(
                f"| {count} | {auto_scores[0]:.3f} | {auto_scores[1]:.3f} | {peer:.3f} |",
                flush=True,
            )
        print(
            "Filtered alone: {:.3f}; without calibrate(): {:.3f}".format(
                *filtered_alone(table, folder)
            )
        )


if __name__ == "__main__":
    main()
