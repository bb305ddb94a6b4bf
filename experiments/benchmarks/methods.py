"""Each paper's method under the fault that it was made for, on the real tasks.

    python -m experiments.benchmarks.methods --data=FOLDER

A method stands beside the same model trained plainly and beside `auto`, on the same views, folds
and faulty labels. FOLDER holds the studies that `tasks.py` names.
"""

import argparse
import collections
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegjax.api.opening import for_source, opened
from eegjax.config import DataSettings
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter, Trained
from eegjax.evaluation.folds import Fold, folds_of
from eegjax.features import alignment
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.active import query_rounds
from eegjax.learners.base import Fitted
from eegjax.support.seeds import rng_for
from experiments.benchmarks.scores import KEYS, paired, trial_scores
from experiments.benchmarks.tasks import TASKS, Fields, Task

AUTO, PLAIN, ACTIVE = "auto", "supervised", "active"
_QUERIED = 0.1  # of the training trials, in each of two rounds


class Fault(NamedTuple):
    fields: Fields
    controls: dict[str, str]  # for each method, the same model without that method


FAULTS = {
    "30% wrong": Fault(
        {"labels.noise": 0.3}, dict.fromkeys(("jo", "coteaching", "dividemix", "mixup"), PLAIN)
    ),
    "ambiguous, q = 0.4": Fault(
        {"labels.ambiguity": 0.4},
        dict.fromkeys(("dnpl", "proden", "cavl", "lw", "cr", "pico"), PLAIN),
    ),
    "80% hidden": Fault(
        {"labels.hidden": 0.8}, {"cotrain": "ensemble", "semi_dlm": "dlm", ACTIVE: "random"}
    ),
}
_TRAINED_FOR = {"ensemble": "cotrain", ACTIVE: PLAIN, "random": PLAIN}


class _CachingAligner(alignment.Aligner):
    """Aligns each fold once for all the methods."""

    def __init__(self, windows: Windows, data: DataSettings) -> None:
        super().__init__(windows, data)
        self._cache: dict[bytes, Any] = {}

    def aligned(self, train: np.ndarray, anchor: np.ndarray | None = None) -> Any:
        if (key := self.key(train, anchor)) not in self._cache:
            self._cache[key] = super().aligned(train, anchor)
        return self._cache[key]


def _after_queries(
    experiment: Experiment, subject_set: str, fold: Fold, trained: Trained, at_random: bool
) -> Fitted:
    windows, training_set, fitted, _ = trained
    answers = experiment.labels(subject_set, windows, training_set.indices, fold.seed, hide=False)
    batch, rng = max(round(_QUERIED * len(set(training_set.trial))), 1), rng_for(training_set.seed)
    rounds = query_rounds(
        experiment.learner,
        windows.inputs,
        (training_set, fitted),
        answers,
        batch,
        rng if at_random else None,
    )
    return list(itertools.islice(rounds, 3))[-1][1]


def held_out_trials(
    experiment: Experiment, subject_set: str, fold: Fold, trained: Trained, name: str
) -> pd.DataFrame:
    """The probabilities of each test trial, and its true class in the column -1."""
    (windows, _, fitted, _), test = trained, fold.partition.test
    if name in (ACTIVE, "random"):
        fitted = _after_queries(experiment, subject_set, fold, trained, name != ACTIVE)
    predict = fitted.variants.get(name, fitted.predict)
    trials, probs = trial_means(windows.trial[test], predict(windows.inputs[test]))
    names = windows.subject[trials], windows.session[trials], windows.name[trials]
    index = pd.MultiIndex.from_arrays(
        [*np.tile([[fold.seed], [fold.number]], len(trials)), *names], names=KEYS
    )
    table = pd.DataFrame(probs, index)
    table[-1] = windows.candidates[trials].argmax(-1)
    return table


def scores_of(tables: list[pd.DataFrame], task: Task) -> pd.Series:
    """The score of each trial of the tables from `held_out_trials`."""
    table = pd.concat(tables)
    return trial_scores(table.drop(columns=-1), table[-1], task.measure)


def scored(task: Task, data: Path, fields: Fields, names: list[str]) -> dict[str, pd.Series]:
    """The score of each held-out trial under each of `names`."""
    fitters, tables = {}, collections.defaultdict(list)
    for method in dict.fromkeys(_TRAINED_FOR.get(name, name) for name in names):
        method_fields = fields | {"method.name": method, "data.features": "covariance"}
        fitters[method] = Fitter(
            Experiment(*opened(for_source(task.settings(data, method_fields))))
        )
    study = fitters[AUTO].experiment
    for subject_set in study.subject_sets:
        windows = study.load(subject_set)
        aligner = _CachingAligner(windows, study.settings.data)
        folds = list(folds_of(study, subject_set, windows))
        sets = [
            study.training_set(subject_set, windows, fold.partition.train, fold.seed, fold.number)
            for fold in folds
        ]
        sets = fitters[AUTO].with_cohorts(subject_set, windows, sets, [fold.seed for fold in folds])
        for method, fitter in fitters.items():
            for fold, trained in zip(
                folds, fitter.fit(windows, sets, lambda _: None, aligner), strict=True
            ):
                for name in (name for name in names if _TRAINED_FOR.get(name, name) == method):
                    tables[name].append(
                        held_out_trials(fitter.experiment, subject_set, fold, trained, name)
                    )
    return {name: scores_of(parts, task) for name, parts in tables.items()}


def compared(task: Task, data: Path, fields: Fields, only: list[str]) -> Iterator[str]:
    for title, (faults, controls) in FAULTS.items():
        if not (controls := {name: control for name, control in controls.items() if name in only}):
            continue
        scores = scored(
            task, data, fields | faults, [*dict.fromkeys([AUTO, *controls, *controls.values()])]
        )
        for name, control in controls.items():
            means = " | ".join(f"{scores[column].mean():.3f}" for column in (name, control, AUTO))
            yield f"{title} | {name} | {means} | {paired(scores[name] - scores[control])}"


def main() -> None:
    methods = [name for fault in FAULTS.values() for name in fault.controls]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first_seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=list(TASKS), default=list(TASKS))
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    flags = parser.parse_args()
    fields = {"repeats": flags.seeds, "seed": flags.first_seed}
    print("Task | Labels | Method | Its score | Plain | auto | Gain")
    for name in flags.only:
        for row in compared(TASKS[name], flags.data, fields, flags.methods):
            print(f"{name} | {row}", flush=True)


if __name__ == "__main__":
    main()
