"""Estimates a model's score on a new subject, by cross-validation over its training subjects."""

import pandas as pd

from eegjax.config import SplitSettings
from eegjax.evaluation import lag
from eegjax.evaluation.experiment import Experiment, classes_in
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.protocols import splits
from eegjax.evaluation.protocols.splits import ALL_SUBJECTS
from eegjax.evaluation.scores import rating_scoring, scoring
from eegjax.features.windows import Windows
from eegjax.support.seeds import rng_for

_MOST_LEFT_OUT_IN_TURN, _FOLDS = 12, 5


def expected_score(experiment: Experiment, windows: Windows) -> str:
    """A sentence on the score over held-out subjects, or "" if none can be held out."""
    count = len(set(windows.subject[windows.labelled]))
    split = SplitSettings(
        protocol="subject", folds=0 if count <= _MOST_LEFT_OUT_IN_TURN else _FOLDS
    )
    folds = splits.split(windows, split, rng_for())
    if any(classes_in(windows.candidates[windows.trial[fold.train]]) < 2 for fold in folds):
        return ""
    experiment = Experiment(experiment.settings.replace(split=split), experiment.dataset)
    training_sets = [
        experiment.training_set(ALL_SUBJECTS, windows, fold.train, experiment.settings.seed, number)
        for number, fold in enumerate(folds)
    ]
    parts, scale = [], experiment.dataset.scale
    for (train, test), trained in zip(
        folds, Fitter(experiment).fit(windows, training_sets, lambda _: None), strict=True
    ):
        outputs, tested = trained.fitted.predict(trained.windows.inputs[test]), windows
        if scale and windows.courses is not None:
            column = experiment.lag_for(ALL_SUBJECTS, windows, train, experiment.settings.seed)
            tested = lag.applied(windows, column, scale)
        parts.append(
            rating_scoring.by_subject(rating_scoring.predictions(tested, test, outputs, scale))
            if scale
            else pd.DataFrame(scoring.by_subject(windows, test, outputs))
        )
    name, words = ("correlation", "a correlation") if scale else ("accuracy", "an accuracy")
    if (scores := pd.concat(parts).reindex(columns=[name])[name].dropna()).empty:
        return ""
    how = f"in {_FOLDS} folds of subjects" if split.folds else "leaving one subject out"
    unit = "trial" if scale else "window"
    return (
        f"On a new person, expect {words} of about {scores.mean():.3f} per"
        f" {unit} ({how}; from {scores.min():.3f} to {scores.max():.3f} over"
        f" {len(scores)} subjects)."
    )
