"""Scores another tool's outputs, in the tables that `scoring.py` makes of a learner's."""

import numpy as np
import pandas as pd

from eegjax.evaluation.scores import metrics, rating_scoring, scoring
from eegjax.evaluation.scores.columns import class_columns, label_names, trial_columns
from eegjax.support import InputError
from eegjax.verdict import designs
from eegjax.verdict.judging import outside


def _of_classes(
    study: outside.JudgedStudy, rows: pd.DataFrame, probs: np.ndarray, majority: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each row's prediction, and each subject's scores in each fold, as `train` records them."""
    at, classes = rows["at"].to_numpy(), study.classes
    predictions = rows[["fold", "seed"]].assign(
        **trial_columns(study.trials, at),
        label=label_names(study.trials.candidates[at], classes),
        predicted=np.array(classes)[probs.argmax(-1)],
        **class_columns("p", probs, classes),
    )
    scores = [
        row | {"fold": fold, "seed": seed}
        for (seed, fold), own in rows.groupby(["seed", "fold"]).indices.items()
        for row in scoring.by_subject(study.trials, at[own], probs[own], majority[own[0]].argmax())
    ]
    columns = ["subject", "fold", "seed", "n_test", "n_ambiguous", "in_candidates", *metrics.SCORES]
    return predictions, pd.DataFrame(scores).reindex(columns=columns)


def _of_ratings(
    study: outside.JudgedStudy, rows: pd.DataFrame, predicted: np.ndarray, usual: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    assert study.trials.ratings is not None
    at = rows["at"].to_numpy()
    predictions = rows[["fold", "seed"]].assign(
        **trial_columns(study.trials, at),
        **rating_scoring.as_given(study.trials.ratings[at]),
        predicted=predicted[:, 0],
        usual=usual[:, 0],
        lower=np.nan,
        upper=np.nan,
    )
    return predictions, predictions.groupby(["subject", "fold", "seed"]).size().reset_index(
        name="n_test"
    )


def _usual(study: outside.JudgedStudy, rows: pd.DataFrame) -> np.ndarray:
    """[row, ...]: its fold's mean label or rating, of its subject or else of everyone."""
    trials, subject = study.trials, study.trials.numbered("subject")
    values = designs.shares_of(trials.candidates)
    values = values if trials.ratings is None else trials.ratings.mean(-1, keepdims=True)
    found = np.zeros((len(rows), values.shape[1]))
    for _, of_seed in rows.groupby("seed"):
        folds = outside.folds_in(of_seed, trials)
        for (train, _), (_, own) in zip(folds, of_seed.groupby("fold", sort=False), strict=True):
            given = pd.DataFrame(values[train])
            means = given.groupby(subject[train]).mean()
            found[own.index] = means.reindex(subject[own["at"]]).fillna(given.mean())
    return found


def scored(
    study: outside.JudgedStudy, rows: pd.DataFrame, outputs: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The predictions of the test rows that have a label, and each subject's scores by fold."""
    kept = rows["tested"].to_numpy() & study.trials.labelled[rows["at"]]
    if not kept.any():
        raise InputError("None of the predicted trials has a label.")
    parts = rows[kept].reset_index(drop=True), outputs[kept], _usual(study, rows)[kept]
    return (_of_ratings if study.scale else _of_classes)(study, *parts)
