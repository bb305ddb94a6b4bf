"""Turns a study that eegjax did not train on into the designs that the verdict reads."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data import scale
from eegjax.data.scale import Scale
from eegjax.data.studies import from_table
from eegjax.data.tables.table_rows import Row
from eegjax.data.trials import Dataset
from eegjax.evaluation.protocols import rated
from eegjax.evaluation.protocols.splits import DIAL_GAP_S, Partition
from eegjax.features.extraction import extract
from eegjax.features.windows import Windows, concatenate
from eegjax.support import InputError
from eegjax.verdict import designs
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.designs import Design, TrainingLabels


class JudgedStudy(NamedTuple):
    trials: Windows  # with one empty window each
    classes: tuple[str, ...]
    scale: Scale | None
    in_time_order: bool
    listed: np.ndarray | None  # the trials in the order of the user's table, if there is one
    notes: tuple[str, ...]


def with_signals(dataset: Dataset, data: DataSettings) -> JudgedStudy:
    """The study from its recordings, which allow the checks for duplicates and artefacts."""
    window_s = min([data.window_s, *dataset.durations])
    minimal = data.replace(views=None, window_s=window_s, step_s=window_s)
    minimal = minimal if dataset.stored_features else minimal.replace(features="raw")
    trials = concatenate(
        [extract(dataset, subject, minimal).without_features() for subject in dataset.subjects]
    )
    keys = zip(trials.subject, trials.session, trials.name, strict=True)
    rows = [dataset.places.get(key, {}).get("row", 0) for key in keys]
    listed = np.argsort(np.array(rows)) if len(rows) == len(dataset.places) else None
    notes = (*dataset.notes, *trials.notes)
    return JudgedStudy(trials, dataset.classes, dataset.scale, dataset.in_time_order, listed, notes)


def from_rows(
    rows: list[Row], in_time_order: bool, notes: list[str], data: DataSettings
) -> JudgedStudy:
    """The study from its table alone, without signals."""
    table, rating_scale, ratings = pd.DataFrame(rows), None, None
    if data.rated:
        ratings = scale.as_array(row.rated for row in rows)
        rating_scale = Scale.of(ratings, data.rating_scale)
        classes, candidates = rating_scale.names, rating_scale.mask(ratings)
    else:
        classes = from_table.classes_of({label for row in rows for label in row.labels}, data)
        candidates = np.array(
            [[c in row.labels or not row.labels for c in classes] for row in rows]
        )
    onset = table["onset"].to_numpy(float)
    trials = Windows(
        x=np.empty((len(rows), 0, 0), np.float32),
        trial=np.arange(len(rows)),
        number=np.zeros(len(rows), int),
        subject=np.array([row.subject for row in rows]),
        session=np.array([row.session for row in rows]),
        name=np.array([row.trial for row in rows]),
        candidates=candidates,
        recording=pd.factorize(table["file"])[0],
        span=np.c_[onset, onset + [row.duration or 0 for row in rows]],
        stimulus=np.array([row.stimulus for row in rows]),
        landmarks=np.empty((0, 4), int),
        simulated=False,
        ratings=ratings,
    )
    listed = np.argsort(table["number"].to_numpy())
    return JudgedStudy(trials, classes, rating_scale, in_time_order, listed, (*notes,))


def folds_in(rows: pd.DataFrame, trials: Windows) -> list[Partition]:
    """Each fold's training and test trials, from one seed's rows of predictions.

    If the rows list no training trials, a fold trains on all other labelled trials, and on any test
    trial that has windows in another fold.
    """
    folds, everything = [], np.arange(len(trials.name))
    fold_counts = rows[rows["tested"]].groupby("at")["fold"].nunique()
    for name, fold_rows in rows.groupby("fold", sort=False):
        train, test = (
            np.unique(fold_rows["at"][fold_rows["tested"] == side]) for side in (False, True)
        )
        if rows["tested"].all():
            train = np.union1d(np.setdiff1d(everything, test), fold_counts.index[fold_counts > 1])
        train = train[trials.labelled[train]]
        if not len(test) or not len(train):
            lacks = "no labelled trial left to train on" if len(test) else "no test row"
            raise InputError(
                f"Fold {name} has {lacks}. The study must list the training trials too, and if"
                " there is a column set, so must each fold."
            )
        folds.append(Partition(train, test))
    return folds


def protocol_of(study: JudgedStudy, folds: Sequence[Partition]) -> str:
    """The strictest `split.protocol` that describes these folds."""
    trials, circumstances = study.trials, Circumstances(study.trials, study.in_time_order)

    def apart(group: np.ndarray) -> bool:
        return not any(np.isin(group[test], group[train]).any() for train, test in folds)

    def unbroken(test: np.ndarray) -> bool:
        places = pd.Series(circumstances.time_rank[test]).groupby(circumstances.subject[test])
        return bool(
            (places.max() - places.min() + 1 == places.size()).all() and places.size().min() > 1
        )

    held_out = {
        "window": not apart(trials.trial),
        "subject": apart(circumstances.subject),
        "session": apart(circumstances.session),
        "stimulus": circumstances.stimulus.min() >= 0
        and np.bincount(circumstances.stimulus).max() > 1
        and apart(circumstances.stimulus),
        "block": circumstances.position.any() and all(unbroken(test) for _, test in folds),
    }
    return next((name for name, holds in held_out.items() if holds), "trial")


def leaks(trials: Windows, folds: Sequence[Partition]) -> dict[str, int]:
    """How many test trials were trained on in their own fold, or overlap a trial that was."""
    if trials.moment is not None:  # a dial's neighbouring moments share their rating
        whole, reach = (
            trials.numbered("subject", "session", "whole"),
            np.array([-1, 1]) * DIAL_GAP_S / 2,
        )
        trials = dataclasses.replace(trials, recording=whole, span=trials.span + reach)
    twice, touching = np.zeros((2, len(trials.name)), bool)
    for train, test in folds:
        trained, tested = (np.isin(trials.trial, side) for side in (train, test))
        twice |= trained & tested
        touching |= trials.touching(trained & ~tested) & tested
    return {"trained_on": int(twice.sum()), "overlapping": int(touching.sum())}


def unpredicted(study: JudgedStudy, rows: pd.DataFrame) -> dict[str, Any]:
    """The summary's entries on trials that could have been scored, but have no prediction.

    That is as it should be for a single test set, for listed training trials, and for whole
    subjects. Anything else is a gap in the folds.
    """
    trials, subject = study.trials, study.trials.numbered("subject")
    scorable = trials.labelled if study.scale else trials.candidates.sum(-1) == 1
    counts, gaps = [], False
    for _, of_seed in rows.groupby("seed"):
        tested = of_seed["at"][of_seed["tested"]]
        missing = scorable & ~np.isin(trials.trial, tested)
        unlisted = (
            missing & ~np.isin(trials.trial, of_seed["at"]) & np.isin(subject, subject[tested])
        )
        several = of_seed["fold"].nunique() > 1
        counts.append(int(missing.sum()))
        gaps |= bool(several and unlisted.any())
    return {
        "labelled_trials": int(scorable.sum()),
        "unpredicted_trials": max(counts),
        "gaps_in_folds": gaps,
    }


def designs_for(
    study: JudgedStudy,
    folds: Sequence[Partition],
    protocol: str,
    uses_cohort: bool,
    train_listed: bool = False,
) -> list[Design]:
    """A design for each subject, unless whole subjects are held out.

    A model that `uses_cohort` had all the other subjects' labels, or with `train_listed` only those
    that its fold lists as training trials.
    """
    trials = rated.median_split(study.trials)
    labels = designs.as_training_labels(study.trials.candidates, bool(study.scale))
    labels = labels.astype(np.float32)
    subject_set = trials.numbered(*["subject"] * (protocol != "subject"))
    cohort = dataclasses.replace(trials, measures=None, artefacts=None)
    cohort = cohort.of_trials(np.full(len(labels), uses_cohort and subject_set.any()))
    trained_on = np.array([np.isin(trials.trial, fold.train) for fold in folds])
    tested = np.array([np.isin(trials.trial, fold.test) for fold in folds])
    cohort_labels = [labels[: len(cohort.name)]] * len(folds)
    if train_listed or protocol == "stimulus":
        cohort_labels = [(mask[:, None] * labels)[: len(cohort.name)] for mask in trained_on]
    by_subject_set = []
    for member in (subject_set == number for number in range(subject_set.max() + 1)):
        rows = np.flatnonzero(member)
        if not len(used := np.flatnonzero(tested[:, rows].any(-1))):
            continue
        train, test = trained_on[np.ix_(used, rows)], tested[np.ix_(used, rows)]
        sides = list(map(Partition, map(np.flatnonzero, train), map(np.flatnonzero, test)))
        training_labels = TrainingLabels(
            train[..., None] * labels[rows], cohort, [cohort_labels[fold] for fold in used]
        )
        by_subject_set.append(Design(trials.of_trials(member), sides, training_labels))
    return by_subject_set
