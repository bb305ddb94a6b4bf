"""Our EEGNet beside braindecode's, on the same windows and folds, and trained alike.

    python -m experiments.benchmarks.braindecode_eegnet --data=ssvep/trials.csv

Two folds of each subject, without augmentation. It needs the `bench` extra.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from eegjax.config import Settings, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.folds import folds_of
from eegjax.features.scaling import Scaler
from eegjax.training import inputs
from experiments.benchmarks.braindecode_import import imported

FIELDS = {"model.name": "eegnet", "split.only": (0, 1), "train.epochs": 10}
PLAIN = {"train.crop": False, "train.input_noise": 0}


def braindecode_predictions(
    x: np.ndarray, y: np.ndarray, test: np.ndarray, settings: Settings
) -> np.ndarray:
    """Trains braindecode's network on `x`, and returns its classes for the windows `test`."""
    torch.manual_seed(settings.seed)
    sizes = {"n_chans": x.shape[1], "n_times": x.shape[2], "n_outputs": y.max() + 1}
    model, train = (
        imported().models.EEGNet(**sizes, drop_prob=settings.model.dropout),
        settings.train,
    )
    optimizer = torch.optim.Adam(model.parameters(), train.learning_rate or 0)
    windows, labels = torch.tensor(x), torch.tensor(y)
    for _ in range(train.epochs or 0):
        for rows in torch.randperm(len(x)).split(train.batch_size):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(windows[rows]), labels[rows]).backward()
            optimizer.step()
    with torch.no_grad():
        return model.eval()(torch.tensor(test)).argmax(-1).numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    settings = to_settings("recordings", {"data.path": parser.parse_args().data} | FIELDS | PLAIN)
    experiment, scores = Experiment(settings, open_dataset(settings.data)), []
    for name in experiment.subject_sets:
        windows = experiment.load(name)
        y = windows.candidates.argmax(-1)[windows.trial]
        for seed, number, (rows, test), _ in folds_of(experiment, name, windows):
            training_set = experiment.training_set(name, windows, rows, seed, number)
            ((_, _, fitted, _),) = Fitter(experiment).fit(windows, [training_set], lambda _: None)
            scaled = Scaler(**fitted.weights["scaler"])(windows.x)
            x = inputs.whitened(scaled, fitted.weights["whitener"], np)
            predictions = (
                fitted.predict(windows.x[test]).argmax(-1),
                braindecode_predictions(x[rows], y[rows], x[test], settings),
            )
            scores.append([np.mean(predicted == y[test]) for predicted in predictions])
    print("eegjax {:.3f}, braindecode {:.3f}".format(*np.mean(scores, 0)))


if __name__ == "__main__":
    main()
