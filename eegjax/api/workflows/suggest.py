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
    fitter: Fitter, subject_set: str, windows: Windows, asked: np.ndarray
) -> np.ndarray:
    """[model, window, ...]: for the windows `asked`, from a model of the whole set per seed.

    A rating's interval is as wide for one trial as for the next. So for ratings there are several
    models per seed, each without some of the rated trials, and their quarrel is the measure.
    """
    experiment, everything = fitter.experiment, np.arange(len(windows.x))
    training_sets = [
        experiment.training_set(subject_set, windows, everything, seed, "all")
        for seed in experiment.seeds
    ]
    training_sets = fitter.with_cohorts(subject_set, windows, training_sets, experiment.seeds)
    if experiment.dataset.scale:
        parts = [
            own._replace(candidates=own.candidates | held[:, None])
            for own in training_sets
            for held, _ in inner_sets(own, own.trial)
        ]
        models = fitter.fit(windows, parts, lambda _: None)
        return np.array([own.fitted.predict(own.windows.inputs[asked]) for own in models])
    models = fitter.fit(windows, training_sets, lambda _: None)
    return np.array(
        [own.fitted.guess(own.windows.inputs, own.training_set, asked) for own in models]
    )


def _guesses(
    fitter: Fitter, subject_set: str, windows: Windows, asked: np.ndarray
) -> dict[str, Any]:
    """The uncertainty of each trial among the windows `asked`, from 0 to 1, and the guess."""
    dataset, trial = fitter.experiment.dataset, windows.trial[asked]
    if classes_in(windows.candidates) < 2 or (dataset.scale and windows.labelled.sum() < 2):
        return {"uncertainty": np.ones(len(np.unique(trial))), "guess": ""}  # so any label helps
    outputs = np.array(
        [trial_means(trial, own)[1] for own in _predictions(fitter, subject_set, windows, asked)]
    )
    if not dataset.scale:
        probs = outputs.mean(0)
        return {"uncertainty": uncertainty(probs), "guess": likeliest(probs, dataset.classes)}
    found = RatingDistribution.of(outputs.mean(0)).columns(dataset.scale)
    quarrel = np.ptp([RatingDistribution.of(own).centre.clip(0, 1) for own in outputs], axis=0)
    return {"uncertainty": quarrel, "guess": found.pop("predicted"), **found}


def _ranked(experiment: Experiment, advance: Callable[[float], None]) -> Iterator[pd.DataFrame]:
    """Yields each subject set's unlabelled trials, with how unsure a model is of each."""
    fitter = Fitter(experiment)
    for subject_set in experiment.subject_sets:
        windows = experiment.load(subject_set)
        if len(asked := np.flatnonzero(~windows.labelled[windows.trial])):
            columns = _guesses(fitter, subject_set, windows, asked)
            yield trial_table(experiment.dataset, windows, np.unique(windows.trial[asked]), columns)
        advance(1)


def run(settings: Settings, root: Path, count: int) -> pd.DataFrame:
    """Writes the `count` trials most worth labelling to suggestions.csv, and returns them.

    The labels change between calls, so each call replaces the last one's suggestions.
    """
    settings = for_source(settings)
    each = by_target(settings) or {"": settings}
    experiments = {name: Experiment(*opened(own)) for name, own in each.items()}
    refuse_to_overwrite(settings.data.path, root / "suggestions.csv")
    total = sum(len(own.subject_sets) for own in experiments.values())
    with locked(root), progress.stage("Fitting", total, shown=True) as advance:
        parts = [
            table.assign(target=name) if name else table
            for name, own in experiments.items()
            for table in _ranked(own, advance)
        ]
        if not parts:
            raise InputError("Every trial has a label. Leave the label of unlabelled trials empty.")
        # Ties fall at random, because neighbouring trials often share a class.
        rng = rng_for("ties", *next(iter(experiments.values())).seeds)
        table = pd.concat(parts, ignore_index=True).sample(frac=1, random_state=rng)
        table = table.sort_values("uncertainty", ascending=False, kind="stable")[:count]
        write_csv(root / "suggestions.csv", [table])
    return table
