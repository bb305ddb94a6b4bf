"""Estimates a model's score on a new subject, by cross-validation over its training subjects."""

import collections
from collections.abc import Iterator

import pandas as pd

from eegjax.config import SplitSettings
from eegjax.data.scale import Scale
from eegjax.evaluation import lag
from eegjax.evaluation.experiment import Experiment, classes_in
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.protocols import splits
from eegjax.evaluation.protocols.splits import ALL_SUBJECTS, Partition
from eegjax.evaluation.scores import rating_scoring, scoring
from eegjax.features.windows import Windows
from eegjax.support.seeds import rng_for

_MOST_LEFT_OUT_IN_TURN, _FOLDS = 12, 5


def _scores(
    experiment: Experiment, windows: Windows, folds: dict[int, Partition]
) -> Iterator[pd.DataFrame]:
    """Trains the numbered folds, and yields the scores of each one's subjects."""
    windows, scale, seed = (
        experiment.masked(windows),
        experiment.dataset.scale,
        experiment.settings.seed,
    )
    training_sets = [
        experiment.training_set(ALL_SUBJECTS, windows, fold.train, seed, number)
        for number, fold in folds.items()
    ]
    models = Fitter(experiment).fit(windows, training_sets, lambda _: None)
    for (train, test), trained in zip(folds.values(), models, strict=True):
        outputs, tested = trained.fitted.predict(trained.windows.inputs[test]), windows
        if scale and windows.courses is not None:
            tested = lag.applied(
                windows, experiment.lag_for(ALL_SUBJECTS, windows, train, seed), scale
            )
        yield (
            rating_scoring.by_subject(rating_scoring.predictions(tested, test, outputs, scale))
            if scale
            else pd.DataFrame(scoring.by_subject(windows, test, outputs))
        )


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
    by_scale: dict[Scale | None, dict[int, Partition]] = collections.defaultdict(dict)
    scale = experiment.dataset.scale
    for number, fold in enumerate(folds):
        by_scale[experiment.scale_without(windows, fold.test)][number] = fold
    parts = [
        scores
        for fold_scale, by_number in by_scale.items()
        for scores in _scores(experiment.on_scale(fold_scale), windows, by_number)
    ]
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
