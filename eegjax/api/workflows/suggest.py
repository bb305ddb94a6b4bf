"""`eegjax suggest`: choose the unlabelled trials to have labelled next."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegjax.api.opening import by_target, for_source, opened, refuse_to_overwrite
from eegjax.config import Settings
from eegjax.evaluation.experiment import Experiment, classes_in
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.scores.columns import likeliest, trial_table
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.auto.learner import inner_sets
from eegjax.learners.rating_distribution import RatingDistribution
from eegjax.ops.uncertainty import uncertainty
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.workdir import locked
from eegjax.support import InputError, progress
from eegjax.support.seeds import rng_for


def _predictions(
    fitter: Fitter, subject_set: str, windows: Windows, unlabelled: np.ndarray
) -> np.ndarray:
    """Outputs [model, window, ...] for the `unlabelled` windows, from one model per seed.

    A rating's interval is as wide for one trial as for the next. So ratings use query by committee:
    several models per seed, each trained without some rated trials, whose disagreement is measured.
    """
    experiment, everything = fitter.experiment, np.arange(len(windows.x))
    training_sets = [
        experiment.training_set(subject_set, windows, everything, seed, "all")
        for seed in experiment.seeds
    ]
    training_sets = fitter.with_cohorts(subject_set, windows, training_sets, experiment.seeds)
    if experiment.dataset.scale:
        parts = [
            training_set._replace(candidates=training_set.candidates | held_out[:, None])
            for training_set in training_sets
            for held_out, _ in inner_sets(training_set, training_set.trial)
        ]
        models = fitter.fit(windows, parts, lambda _: None)
        return np.array(
            [model.fitted.predict(model.windows.inputs[unlabelled]) for model in models]
        )
    models = fitter.fit(windows, training_sets, lambda _: None)
    return np.array(
        [
            model.fitted.predict_unlabelled(model.windows.inputs, model.training_set, unlabelled)
            for model in models
        ]
    )


def _uncertainty_columns(
    fitter: Fitter, subject_set: str, windows: Windows, unlabelled: np.ndarray
) -> dict[str, Any]:
    """The columns of each `unlabelled` trial's uncertainty, from 0 to 1, and its prediction."""
    dataset, trial = fitter.experiment.dataset, windows.trial[unlabelled]
    if classes_in(windows.candidates) < 2 or (dataset.scale and windows.labelled.sum() < 2):
        return {"uncertainty": np.ones(len(np.unique(trial))), "guess": ""}  # so any label helps
    by_model = _predictions(fitter, subject_set, windows, unlabelled)
    outputs = np.array([trial_means(trial, per_window)[1] for per_window in by_model])
    if not dataset.scale:
        probs = outputs.mean(0)
        return {"uncertainty": uncertainty(probs), "guess": likeliest(probs, dataset.classes)}
    columns = RatingDistribution.of(outputs.mean(0)).columns(dataset.scale)
    centres = [RatingDistribution.of(per_trial).centre.clip(0, 1) for per_trial in outputs]
    disagreement = np.ptp(centres, axis=0)
    return {"uncertainty": disagreement, "guess": columns.pop("predicted"), **columns}


def _ranked(experiment: Experiment, advance: Callable[[float], None]) -> Iterator[pd.DataFrame]:
    """Yields each subject set's unlabelled trials, with how unsure a model is of each."""
    fitter = Fitter(experiment)
    for subject_set in experiment.subject_sets:
        windows = experiment.load(subject_set)
        if len(unlabelled := np.flatnonzero(~windows.labelled[windows.trial])):
            columns = _uncertainty_columns(fitter, subject_set, windows, unlabelled)
            trials = np.unique(windows.trial[unlabelled])
            yield trial_table(experiment.dataset, windows, trials, columns)
        advance(1)


def run(settings: Settings, root: Path, count: int) -> pd.DataFrame:
    """Writes the `count` trials most worth labelling to suggestions.csv, and returns them.

    The labels change between calls, so each call replaces the last one's suggestions.
    """
    if settings.search:
        raise InputError("`eegjax suggest` makes no search. Give each field one value.")
    settings = for_source(settings)
    targets = by_target(settings) or {"": settings}
    experiments = {name: Experiment(*opened(target)) for name, target in targets.items()}
    refuse_to_overwrite(settings.data.path, root / "suggestions.csv")
    total = sum(len(experiment.subject_sets) for experiment in experiments.values())
    with locked(root), progress.stage("Fitting", total, shown=True) as advance:
        parts = [
            table.assign(target=name) if name else table
            for name, experiment in experiments.items()
            for table in _ranked(experiment, advance)
        ]
        if not parts:
            raise InputError("Every trial has a label. Leave the label of unlabelled trials empty.")
        # Ties fall at random, because neighbouring trials often share a class.
        rng = rng_for("ties", *next(iter(experiments.values())).seeds)
        table = pd.concat(parts, ignore_index=True).sample(frac=1, random_state=rng)
        table = table.sort_values("uncertainty", ascending=False, kind="stable")[:count]
        write_csv(root / "suggestions.csv", [table])
    return table
