"""Which unlabelled trials to have labelled next."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from eegjax.errors import InputError
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.active import uncertainty
from eegjax.protocols.seeds import rng_for
from eegjax.study import fold_record
from eegjax.study.experiment import Experiment, classes_in


def _probabilities(
    experiment: Experiment, block: str, windows: Windows, asked: np.ndarray
) -> np.ndarray:
    classes = windows.candidates.shape[1]
    if classes_in(windows.candidates) < 2:  # nothing can be learnt yet, so any label helps
        return np.full((len(asked), classes), 1 / classes)
    everything = np.arange(len(windows.x))
    tasks = [experiment.task(block, windows, everything, seed, "all") for seed in experiment.seeds]
    models = experiment.learner.fit(windows.x, tasks, lambda _: None)
    return np.mean([model.predict(windows.x[asked]) for model in models], 0)


def suggest(experiment: Experiment, count: int, advance: Callable[[float], None]) -> pd.DataFrame:
    """The `count` trials about which a model of all the labels so far is least sure."""
    parts = []
    for block in experiment.blocks:
        windows = experiment.load(block)
        if len(asked := np.flatnonzero(~windows.labelled[windows.trial])):
            probs = _probabilities(experiment, block, windows, asked)
            trials, probs = trial_means(windows.trial[asked], probs)
            guesses = fold_record.likeliest(probs, experiment.dataset.classes)
            columns = {"uncertainty": uncertainty(probs), "guess": guesses}
            parts.append(fold_record.trial_table(experiment.dataset, windows, trials, columns))
        advance(1)
    if not parts:
        raise InputError("Every trial has a label. Leave the label of unlabelled trials empty.")
    # Ties fall at random, because neighbouring trials often share a class.
    table = pd.concat(parts, ignore_index=True).sample(
        frac=1, random_state=rng_for("ties", *experiment.seeds)
    )
    return table.sort_values("uncertainty", ascending=False, kind="stable")[:count]
