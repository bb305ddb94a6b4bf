"""Scores another tool's outputs, in the tables that `scoring.py` makes of a learner's."""

import numpy as np
import pandas as pd

from eegjax.evaluation.protocols.splits import Partition
from eegjax.evaluation.scores import metrics, rating_scoring, scoring
from eegjax.evaluation.scores.columns import class_columns, label_names, trial_columns
from eegjax.support import InputError
from eegjax.verdict import designs
from eegjax.verdict.judging import outside


def _of_classes(
    study: outside.JudgedStudy, rows: pd.DataFrame, probs: np.ndarray, majority: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each row's prediction, and each subject's scores in each fold, as `train` records them."""
    trial, classes = rows["at"].to_numpy(), study.classes
    predictions = rows[["fold", "seed"]].assign(
        **trial_columns(study.trials, trial),
        label=label_names(study.trials.candidates[trial], classes),
        predicted=np.array(classes)[probs.argmax(-1)],
        **class_columns("p", probs, classes),
    )
    scores = [
        row | {"fold": fold, "seed": seed}
        for (seed, fold), in_fold in rows.groupby(["seed", "fold"]).indices.items()
        for row in scoring.by_subject(
            study.trials, trial[in_fold], probs[in_fold], majority[in_fold[0]].argmax()
        )
    ]
    columns = ["subject", "fold", "seed", "n_test", "n_ambiguous", "in_candidates", *metrics.SCORES]
    return predictions, pd.DataFrame(scores).reindex(columns=columns)


def _of_ratings(
    study: outside.JudgedStudy, rows: pd.DataFrame, predicted: np.ndarray, training_mean: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    assert study.trials.ratings is not None
    trial = rows["at"].to_numpy()
    predictions = rows[["fold", "seed"]].assign(
        **trial_columns(study.trials, trial),
        **rating_scoring.range_columns(study.trials.ratings[trial]),
        predicted=predicted[:, 0],
        usual=training_mean[:, 0],
        lower=np.nan,
        upper=np.nan,
    )
    counts = predictions.groupby(["subject", "fold", "seed"]).size()
    return predictions, counts.reset_index(name="n_test")


def training_means(
    study: outside.JudgedStudy, rows: pd.DataFrame, folds_by_seed: list[list[Partition]]
) -> np.ndarray:
    """Each row's mean training label [row, class] or rating [row, 1], in its fold and subject.

    A subject without training trials in that fold gets the mean over all subjects.
    """
    trials, subject = study.trials, study.trials.numbered("subject")
    values = designs.shares_of(trials.candidates)
    values = values if trials.ratings is None else trials.ratings.mean(-1, keepdims=True)
    row_means = np.zeros((len(rows), values.shape[1]))
    for folds, (_, of_seed) in zip(folds_by_seed, rows.groupby("seed"), strict=True):
        by_fold = of_seed.groupby("fold", sort=False)
        for (train, _), (_, fold_rows) in zip(folds, by_fold, strict=True):
            training = pd.DataFrame(values[train])
            means = training.groupby(subject[train]).mean().reindex(subject[fold_rows["at"]])
            row_means[fold_rows.index] = means.fillna(training.mean())
    return row_means


def scored(
    study: outside.JudgedStudy, rows: pd.DataFrame, outputs: np.ndarray, means: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The labelled test rows' predictions, and scores by fold. `means` are `training_means`."""
    scorable = rows["tested"].to_numpy() & study.trials.labelled[rows["at"]]
    if not scorable.any():
        raise InputError("None of the predicted trials has a label.")
    score = _of_ratings if study.scale else _of_classes
    return score(study, rows[scorable].reset_index(drop=True), outputs[scorable], means[scorable])
