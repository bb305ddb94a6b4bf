"""What to expect of a model on someone new, from holding out the subjects that it has."""

import numpy as np

from eegjax.config import SplitSettings
from eegjax.evaluation.experiment import Experiment, classes_in
from eegjax.evaluation.fitting import Fitter
from eegjax.features import Windows
from eegjax.protocols import ALL_SUBJECTS, rng_for, splits

_MOST_LEFT_OUT_IN_TURN, _FOLDS = 12, 5


def expected_score(experiment: Experiment, windows: Windows) -> str:
    """A sentence on the accuracy over held-out subjects, or "" if none can be held out."""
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
    scores = []
    for (_, test), own in zip(
        folds, Fitter(experiment).fit(windows, training_sets, lambda _: None), strict=True
    ):
        labels, subject = (
            windows.candidates[windows.trial[test]],
            windows.subject[windows.trial[test]],
        )
        right = labels[
            np.arange(len(test)), own.fitted.predict(own.windows.inputs[test]).argmax(-1)
        ]
        single = labels.sum(-1) == 1
        scores += [right[single & (subject == name)].mean() for name in set(subject[single])]
    how = f"in {_FOLDS} folds of subjects" if split.folds else "leaving one subject out"
    return (
        f"On a new person, expect an accuracy of about {np.mean(scores):.3f} per window ({how};"
        f" from {min(scores):.3f} to {max(scores):.3f} over {len(scores)} subjects)."
        if scores
        else ""
    )
