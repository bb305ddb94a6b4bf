"""The baselines that need a network of their own, on the real tasks.

    python -m experiments.benchmarks.baselines --data=FOLDER [people] [networks]

DANN and CORAL train an MLP on the views of `auto` with subjects held out, beside the same MLP
alone. TSception and EEG-Conformer stand beside EEGNet, for 15 epochs and on few windows, to save
time.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from eegjax.api.opening import for_source, opened
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.folds import folds_of
from experiments.benchmarks.methods import PLAIN, held_out_trials, scores_of
from experiments.benchmarks.scores import paired
from experiments.benchmarks.tasks import TASKS, Fields, Task


class Family(NamedTuple):
    fields: Fields
    varied: str
    names: tuple[str, ...]  # the first is the control
    tasks: tuple[str, ...]


FAMILIES = {
    "people": Family(
        {"model.name": "mlp", "data.features": "covariance", "split.protocol": "subject"},
        "method.name",
        (PLAIN, "dann", "coral"),
        ("ssvep", "arithmetic", "stress"),
    ),
    "networks": Family(
        {"method.name": PLAIN, "data.features": "raw", "data.align": "none", "train.epochs": 15},
        "model.name",
        ("eegnet", "tsception", "conformer"),
        tuple(TASKS),
    ),
}
_WINDOWS = {
    **{name: {"data.step_s": 0.5} for name in TASKS},
    **{name: {"data.step_s": 2.0} for name in ("arithmetic", "stress")},
    "faces": {"data.window_s": 0.8},
}


def scored(task: Task, data: Path, fields: Fields) -> pd.Series:
    """The score of each held-out trial."""
    experiment = Experiment(*opened(for_source(task.settings(data, fields))))
    fitter, tables = Fitter(experiment), []
    for subject_set in experiment.subject_sets:
        windows = experiment.load(subject_set)
        folds = list(folds_of(experiment, subject_set, windows))
        sets = [
            experiment.training_set(subject_set, windows, train, seed, number, test)
            for seed, number, (train, test), _ in folds
        ]
        for fold, trained in zip(folds, fitter.fit(windows, sets, lambda _: None), strict=True):
            tables.append(held_out_trials(experiment, subject_set, fold, trained, ""))
    return scores_of(tables, task)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"of {', '.join(FAMILIES)} (default: all)")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=list(TASKS), default=list(TASKS))
    flags = parser.parse_args()
    print("Task | Baseline | Its score | The control's | Gain")
    for fields, varied, (control, *names), tasks in map(
        FAMILIES.__getitem__, flags.families or FAMILIES
    ):
        fields = fields | {"repeats": flags.seeds}
        for task in (task for task in flags.only if task in tasks):
            chosen = fields | (_WINDOWS[task] if fields["data.features"] == "raw" else {})
            base = scored(TASKS[task], flags.data, chosen | {varied: control})
            for name in names:
                scores = scored(TASKS[task], flags.data, chosen | {varied: name})
                means = f"{scores.mean():.3f} | {base.mean():.3f}"
                print(f"{task} | {name} | {means} | {paired(scores - base)}", flush=True)


if __name__ == "__main__":
    main()
