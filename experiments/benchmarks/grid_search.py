"""The leaderboard's supervised EEGNet cells, beside braindecode under scikit-learn's grid search.

    python -m experiments.benchmarks.grid_search --data=FOLDER [--folds=N]

Both get the same outer folds, inner folds, grid and epochs, on one core. Ours is the whole command
from empty caches. braindecode's is its searches and predictions alone, on windows that are already
scaled and whitened, and without augmentation. It needs Linux and the `bench` extra.
"""

import argparse
import contextlib
import os
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV

from eegjax.api.opening import for_source, opened
from eegjax.config import Settings, read_sweep
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.folds import folds_of
from eegjax.evaluation.protocols.inner import with_inner_folds
from eegjax.features.scaling import Scaling
from eegjax.learners import search
from eegjax.training import inputs
from experiments.benchmarks.braindecode_import import imported
from experiments.benchmarks.our_side import command
from experiments.leaderboard import STUDIES, get_sweep


def _grid_search(settings: Settings, splits: list[tuple[np.ndarray, np.ndarray]]) -> GridSearchCV:
    import torch

    braindecode, grid = imported(), dict(settings.search)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(settings.seed)
    network = braindecode.EEGClassifier(
        braindecode.models.EEGNet,
        module__drop_prob=settings.model.dropout,
        module__batch_norm_momentum=0.1,
        optimizer=torch.optim.Adam,
        batch_size=settings.train.batch_size,
        max_epochs=settings.train.epochs,
        iterator_train__drop_last=False,
        train_split=None,
        verbose=0,
    )
    values = {
        "lr": grid["train.learning_rate"],
        "optimizer__weight_decay": grid["train.weight_decay"],
    }
    return GridSearchCV(network, values, cv=splits)


def in_braindecode(settings: Settings) -> tuple[float, float]:
    """The seconds, and the mean accuracy over folds."""
    experiment, seconds, scores = Experiment(*opened(for_source(settings))), 0.0, []
    for name in experiment.subject_sets:
        windows = experiment.load(name)
        for seed, number, (rows, test), _ in folds_of(experiment, name, windows):
            outer = experiment.training_set(name, windows, rows, seed, number)
            roles = with_inner_folds(outer, windows, settings.split, 0).groups.inner
            assert roles is not None
            splits: Any = [
                tuple(np.flatnonzero(role & bit) for bit in (search.TRAINED, search.SCORED))
                for role in roles.T
            ]
            scaled = Scaling.of(settings.data).fit(windows.x, rows)(windows.x)
            x = inputs.whitened(scaled, inputs.fit_whitener(scaled[rows]), np)
            searcher, began = _grid_search(settings, splits), time.perf_counter()
            predicted = searcher.fit(x[rows], outer.candidates.argmax(-1)).predict(x[test])
            seconds += time.perf_counter() - began
            scores.append(np.mean(predicted == windows.candidates[windows.trial[test]].argmax(-1)))
    return seconds, float(np.mean(scores))


def in_eegjax(study: str, only: tuple[int, ...], data: Path) -> tuple[float, float]:
    sweep = get_sweep()
    fields = sweep["fields"] | sweep["grid"]["method"]["supervised"] | STUDIES[study]
    flags = [f"--{field}={value}" for field, value in (fields | {"split.only": only}).items()]
    with tempfile.TemporaryDirectory() as folder:
        for path in data.iterdir():
            Path(folder, path.name).symlink_to(path)
        seconds = command(folder, f"--config={sweep['config']}", "--workdir=run", *flags)
        return seconds, pd.read_csv(Path(folder, "run/results.csv"))["accuracy"].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--folds", type=int, default=5, help="how many of the outer folds to run")
    parser.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    flags = parser.parse_args()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    warnings.simplefilter("ignore")
    print("| Study | eegjax s | braindecode s | Ratio | Our accuracy | Theirs |")
    for study in flags.only:
        levels, only = ("supervised", study, "0"), tuple(range(flags.folds))
        cells = read_sweep("leaderboard", {"split.only": only}).cells
        (settings,) = (cell.settings for cell in cells if tuple(cell.levels.values()) == levels)
        ours_s, ours = in_eegjax(study, only, flags.data)
        with contextlib.chdir(flags.data):
            theirs_s, theirs = in_braindecode(settings)
        times = f"{ours_s:.0f} | {theirs_s:.0f} | {theirs_s / ours_s:.1f}×"
        print(f"| {study} | {times} | {ours:.3f} | {theirs:.3f} |", flush=True)


if __name__ == "__main__":
    main()
