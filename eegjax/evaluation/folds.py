"""Splitting a subject set into folds, and turning a fitted fold into its tables of results."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegjax.config import Settings
from eegjax.evaluation import lag
from eegjax.evaluation.active_learning import continue_actively
from eegjax.evaluation.experiment import Experiment, classes_in
from eegjax.evaluation.fitting import Trained
from eegjax.evaluation.protocols import control, rated, splits
from eegjax.evaluation.scores import rating_scoring, scoring
from eegjax.evaluation.scores.columns import label_names
from eegjax.evaluation.scores.label_changes import label_tables
from eegjax.evaluation.scores.users_metrics import with_metrics
from eegjax.features import alignment
from eegjax.features.windows import Windows
from eegjax.support import InputError, listing
from eegjax.support.seeds import rng_for

# Covariances are so wide that more windows would cost more than the model itself. Only shuffled
# windows can fail the control, so elsewhere it gets fewer still.
_COVARIANCES_IN_THE_CONTROL, _WITH_WHOLE_TRIALS = 1000, 128

_FALSE_ALARM_RATE = 0.001  # for each subject set


class Fold(NamedTuple):
    """One division of a subject set into training and test windows, under one seed."""

    seed: int
    number: int
    partition: splits.Partition
    # [window]: a mask of the windows that every fold in its half of the folds trains on. These
    # folds share the array, and a whitener fitted to those windows.
    anchor: np.ndarray


def folds_of(experiment: Experiment, subject_set: str, windows: Windows) -> Iterator[Fold]:
    """Yields the folds that the config asks for, seed by seed."""
    split, published = experiment.settings.split, experiment.dataset.published
    for seed in experiment.seeds:
        partitions = splits.partitions_for(windows, split, subject_set, seed, published)
        if len(partitions) > 1 and max(split.only, default=0) >= len(partitions):
            raise InputError(
                f"split.only asks for fold {max(split.only)}, but {subject_set} has folds 0 to"
                f" {len(partitions) - 1}."
            )
        for half in np.array_split(np.arange(len(partitions)), 2):
            trained = np.concatenate([np.empty(0, int), *(partitions[i].train for i in half)])
            anchor = np.bincount(trained, minlength=len(windows.x)) == len(half)
            for number in half.tolist():
                if not split.only or number in split.only:
                    yield Fold(seed, number, partitions[number], anchor)


def _dropped(windows: Windows, folds: list[Fold]) -> np.ndarray:
    """[fold]: how many trials overlap its test trials, and so are not trained on."""
    return np.array([splits.overlapping(windows, fold.partition).sum() for fold in folds])


def overlap_notes(subject_set: str, windows: Windows, folds: list[Fold]) -> list[str]:
    """Warns if training trials are dropped because they overlap test trials."""
    if not (dropped := _dropped(windows, folds)).any():
        return []
    remaining = np.mean([len(np.unique(windows.trial[fold.partition.train])) for fold in folds])
    hint = " split.protocol=block drops fewer." * bool(dropped.mean() > remaining)
    return [
        f"Trials of {subject_set} overlap, so {dropped.sum()} that touch a test trial are dropped"
        f" from training over its {len(folds)} fold(s): {dropped.mean():.0f} a fold, which leaves"
        f" {remaining:.0f}.{hint}"
    ]


def obstacle(experiment: Experiment, windows: Windows, folds: list[Fold]) -> str | None:
    """Says why these windows cannot be cross-validated in these folds, or None if they can."""
    protocol = experiment.settings.split.protocol
    if classes_in(windows.candidates) < 2:
        if experiment.dataset.scale:
            return "it has one rating throughout" if windows.labelled.any() else "it has no rating"
        labels = set(label_names(windows.candidates, experiment.dataset.classes)) - {""}
        return f"it has only one class ({listing(labels)})" if labels else "it has no label"
    class_counts = [classes_in(windows.candidates[windows.trial[f.partition.train]]) for f in folds]
    lacks_classes = class_counts and min(class_counts) < 2
    if lacks_classes and protocol != "block" and _dropped(windows, folds).any():
        return "too few training trials are clear of the test trials; try split.protocol=block"
    if not class_counts or min(class_counts) == 0:
        needs = {"block": "more trials", "stimulus": "two or more stimuli"}
        needed = needs.get(protocol, f"two or more {protocol}s")
        hint = "; for one long trial, use block" * (
            windows.moment is not None and protocol != "block"
        )
        return f"split.protocol={protocol!r} needs {needed} with labels{hint}"
    if max(class_counts) < 2:
        hint = "" if protocol == "subject" else "; try split.protocol=subject"
        left = "rating" if experiment.dataset.scale else "class"
        return f"split.protocol={protocol!r} leaves one {left} to train on{hint}"
    return None


def _control(subject_set: str, windows: Windows, fold: Fold, settings: Settings) -> control.Outcome:
    """Runs the leakage control on one fold."""
    shuffled = control.shuffled_labels(windows, rng_for("control", subject_set, fold.seed))
    rng = rng_for("control", subject_set, fold.seed, fold.number)
    shuffles = settings.split.protocol == "window"
    max_windows = [_COVARIANCES_IN_THE_CONTROL if shuffles else _WITH_WHOLE_TRIALS]
    max_windows *= settings.data.features == "covariance"
    predicted = control.predict(windows, fold.partition, shuffled, rng, *max_windows)
    return control.outcome(windows.trial[fold.partition.test], shuffled, predicted)


def evaluate_fold(
    experiment: Experiment, subject_set: str, fold: Fold, trained: Trained
) -> scoring.Tables:
    """Runs any rounds of active learning and the control, then scores the fold's test windows."""
    (windows, training_set, fitted, _), settings = trained, experiment.settings
    test, classes = fold.partition.test, experiment.dataset.classes
    if settings.active.rounds:
        answers, askable = np.ones_like(training_set.candidates), training_set.untested
        answers[askable] = experiment.labels(
            subject_set, windows, training_set.indices[askable], fold.seed, hide=False
        )
        training_set, fitted = continue_actively(
            experiment.learner, windows, (training_set, fitted), answers, test, settings.active
        )
    scorer: scoring.Scorer = scoring.ClassScorer(windows, test, classes)
    lags = {}
    if scale := experiment.dataset.scale:
        if windows.courses is not None:
            column = experiment.lag_for(subject_set, windows, fold.partition.train, fold.seed)
            windows = lag.applied(windows, column, scale)
            lags = {"lag_s": settings.data.lags_s[column]}
        scorer = rating_scoring.RatingScorer(windows, test, scale, settings.data)
    else:
        changes = label_tables(windows, training_set, fitted.belief, settings.labels, classes)
        fitted = dataclasses.replace(fitted, tables={**fitted.tables, **changes})
    outcome = _control(subject_set, rated.median_split(windows), fold, settings)
    identity = {"fold": fold.number, "seed": fold.seed}
    tables = scoring.fold_tables(scorer, training_set, fitted, outcome, identity)
    results = tables["results"].assign(**lags)
    tables["results"] = with_metrics(results, tables["predictions"], settings.metrics, classes)
    transductive = not training_set.untested.all() or alignment.Aligner(
        windows, settings.data
    ).is_transductive(training_set.reference_rows, test)
    return tables | {"alignment": pd.DataFrame({"transductive": [transductive]})}


def length_notes(subject_set: str, windows: Windows) -> list[str]:
    """Warns if trial length depends on the label, by the F-test of a one-way ANOVA."""
    windows = rated.median_split(windows)
    single = windows.candidates.sum(-1) == 1
    lengths, label = np.bincount(windows.trial)[single], windows.candidates[single].argmax(-1)
    classes = len(np.unique(label))
    if not 1 < classes < len(label) or not np.ptp(lengths):
        return []
    means = np.bincount(label, lengths) / np.bincount(label).clip(1)
    unexplained = (lengths - means[label]).var() / lengths.var()
    p_value = scipy.special.betainc(
        (len(label) - classes) / 2, (classes - 1) / 2, min(unexplained, 1)
    )
    return [
        f"In {subject_set}, the length of a trial follows its label. Filters ring at a trial's"
        " ends, so a model can score by length alone. Cut the trials to one length to rule it out."
    ] * bool(p_value < _FALSE_ALARM_RATE)


def alignment_notes(experiment: Experiment, windows: Windows) -> list[str]:
    """Warns if recentring would remove the very difference that is to be learnt."""
    align = experiment.settings.data.align
    group = alignment.groups_of(windows, align)[np.unique(windows.trial, return_index=True)[1]]
    one_class_trials = [
        in_group.argmax()
        for in_group in (group == number for number in np.unique(group))
        if windows.labelled[in_group].all() and classes_in(windows.candidates[in_group]) == 1
    ]
    if not one_class_trials or experiment.dataset.scale or classes_in(windows.candidates) < 2:
        return []
    wider = "subject" if align == "session" else "none"
    subjects = listing(dict.fromkeys(windows.subject[one_class_trials]))
    return [
        f"Subject {subjects}: a {align} holds only one class,"
        f" so data.align={align} removes its class effect. Use data.align={wider}."
    ]
