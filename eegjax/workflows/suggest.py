"""`eegjax suggest`: choose the unlabelled trials to have labelled next."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from eegjax.config import Settings
from eegjax.evaluation import Experiment, Fitter, classes_in, likeliest, trial_table
from eegjax.features import Windows, trial_means
from eegjax.learners import uncertainty
from eegjax.protocols import rng_for
from eegjax.report import terminal
from eegjax.storage import locked, write_csv
from eegjax.support import InputError
from eegjax.workflows.inputs import opened, recognised, refuse_to_overwrite


def _probabilities(
    fitter: Fitter, subject_set: str, windows: Windows, asked: np.ndarray
) -> np.ndarray:
    """Trains on the whole subject set, and predicts the windows `asked`, averaging over seeds."""
    experiment, classes = fitter.experiment, windows.candidates.shape[1]
    if classes_in(windows.candidates) < 2:  # nothing can be learnt yet, so any label helps
        return np.full((len(asked), classes), 1 / classes)
    everything = np.arange(len(windows.x))
    training_sets = [
        experiment.training_set(subject_set, windows, everything, seed, "all")
        for seed in experiment.seeds
    ]
    training_sets = fitter.with_cohorts(subject_set, windows, training_sets, experiment.seeds)
    models = fitter.fit(windows, training_sets, lambda _: None)
    return np.mean(
        [own.fitted.guess(own.windows.inputs, own.training_set, asked) for own in models], 0
    )


def _least_sure(
    experiment: Experiment, count: int, advance: Callable[[float], None]
) -> pd.DataFrame:
    """Returns the `count` unlabelled trials that a model of all the labels is least sure about."""
    parts, fitter = [], Fitter(experiment)
    for subject_set in experiment.subject_sets:
        windows = experiment.load(subject_set)
        if len(asked := np.flatnonzero(~windows.labelled[windows.trial])):
            probs = _probabilities(fitter, subject_set, windows, asked)
            trials, probs = trial_means(windows.trial[asked], probs)
            guesses = likeliest(probs, experiment.dataset.classes)
            columns = {"uncertainty": uncertainty(probs), "guess": guesses}
            parts.append(trial_table(experiment.dataset, windows, trials, columns))
        advance(1)
    if not parts:
        raise InputError("Every trial has a label. Leave the label of unlabelled trials empty.")
    # Ties fall at random, because neighbouring trials often share a class.
    table = pd.concat(parts, ignore_index=True).sample(
        frac=1, random_state=rng_for("ties", *experiment.seeds)
    )
    return table.sort_values("uncertainty", ascending=False, kind="stable")[:count]


def run(settings: Settings, root: Path, count: int) -> pd.DataFrame:
    """Writes the `count` trials most worth labelling to suggestions.csv, and returns them.

    The labels change between calls, so each call replaces the last one's suggestions.
    """
    experiment = Experiment(*opened(recognised(settings)))
    refuse_to_overwrite(settings.data.path, root / "suggestions.csv")
    with locked(root), terminal.progress(len(experiment.subject_sets), 0) as advance:
        table = _least_sure(experiment, count, advance)
        write_csv(root / "suggestions.csv", [table])
    return table
