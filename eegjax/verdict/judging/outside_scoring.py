"""Scores another tool's outputs, in the tables that `scoring.py` makes of a learner's."""

import numpy as np
import pandas as pd

from eegjax.evaluation.protocols.splits import Partition
from eegjax.evaluation.scores import metrics, rating_scoring, scoring
from eegjax.evaluation.scores.columns import class_columns, label_names, trial_columns
from eegjax.support import InputError
from eegjax.verdict import designs
from eegjax.verdict.judging import outside


def _majority(
    study: outside.JudgedStudy, folds_by_seed: list[list[Partition]], rows: pd.DataFrame
) -> np.ndarray:
    """[row]: the commonest training class of its fold and subject, or else of all subjects."""
    subject, shares = study.trials.numbered("subject"), designs.shares_of(study.trials.candidates)
    majority = np.zeros(len(rows), int)
    for folds, (_, of_seed) in zip(folds_by_seed, rows.groupby("seed"), strict=True):
        by_fold = of_seed.groupby("fold", sort=False)
        for (train, _), (_, fold_rows) in zip(folds, by_fold, strict=True):
            counts = np.zeros((subject.max() + 1, shares.shape[1]))
            np.add.at(counts, subject[train], shares[train])
            counts[~counts.any(-1)] = counts.sum(0)
            majority[fold_rows.index] = counts.argmax(-1)[subject[fold_rows["at"]]]
    return majority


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
            study.trials, trial[in_fold], probs[in_fold], majority[in_fold]
        )
    ]
    columns = ["subject", "fold", "seed", "n_test", "n_ambiguous", "in_candidates", *metrics.SCORES]
    return predictions, pd.DataFrame(scores).reindex(columns=columns)


def _of_ratings(
    study: outside.JudgedStudy, rows: pd.DataFrame, predicted: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    assert study.trials.ratings is not None
    trial = rows["at"].to_numpy()
    predictions = rows[["fold", "seed"]].assign(
        **trial_columns(study.trials, trial),
        **rating_scoring.range_columns(study.trials.ratings[trial]),
        predicted=predicted[:, 0],
        usual=np.nan,  # another tool's model may never have used a training mean
        lower=np.nan,
        upper=np.nan,
    )
    counts = predictions.groupby(["subject", "fold", "seed"]).size()
    return predictions, counts.reset_index(name="n_test")


def scored(
    study: outside.JudgedStudy,
    rows: pd.DataFrame,
    outputs: np.ndarray,
    folds_by_seed: list[list[Partition]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The labelled test rows' predictions, and scores by fold."""
    scorable = rows["tested"].to_numpy() & study.trials.labelled[rows["at"]]
    if not scorable.any():
        raise InputError("None of the predicted trials has a label.")
    arguments = study, rows[scorable].reset_index(drop=True), outputs[scorable]
    if study.scale:
        return _of_ratings(*arguments)
    return _of_classes(*arguments, _majority(study, folds_by_seed, rows)[scorable])
