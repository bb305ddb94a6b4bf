"""Scoring a fitted model on a fold's test windows."""

import time
from typing import Any

import numpy as np
import pandas as pd

from eegjax.evaluation.columns import class_columns, label_names, likeliest, trial_columns
from eegjax.features import Windows, trial_means
from eegjax.learners import Fitted, TrainingSet
from eegjax.protocols import control, metrics
from eegjax.support import InputError

SHORT_NAMES = {"macro_precision": "precision", "balanced_accuracy": "recall", "macro_f1": "f1"}


Tables = dict[str, pd.DataFrame]


def by_subject(
    windows: Windows, test: np.ndarray, probs: np.ndarray, majority: int = 0
) -> list[dict[str, Any]]:
    """Returns a row of scores for each subject among the test windows."""
    trial, rows = windows.trial[test], []
    for subject in dict.fromkeys(windows.subject[trial].tolist()):
        own = windows.subject[trial] == subject
        trials, means = trial_means(trial[own], probs[own])
        by_trial = metrics.scores(windows.candidates[trials], means, majority)
        scores = metrics.scores(windows.candidates[trial[own]], probs[own], majority)
        scores["trial_accuracy"] = by_trial.get("accuracy", np.nan)
        rows.append({"subject": subject, "n_test": int(own.sum())} | scores)
    return rows


def _variants(fitted: Fitted, windows: Windows, test: np.ndarray) -> pd.DataFrame:
    """Scores the other predictors that a learner offers beside its own, for each subject."""
    rows = [
        {"variant": name} | scores
        for name, predict in fitted.variants.items()
        for scores in by_subject(windows, test, predict(windows.inputs[test]))
    ]
    return pd.DataFrame(rows, columns=["subject", "variant", "accuracy", *SHORT_NAMES]).rename(
        columns=SHORT_NAMES
    )


def _confidences(
    windows: Windows,
    classes: tuple[str, ...],
    training_set: TrainingSet,
    fitted: Fitted,
    identity: dict[str, int],
) -> pd.DataFrame:
    """Returns a row per training trial, with its given label and the learner's mean belief."""
    trials, belief = trial_means(training_set.trial, fitted.belief)
    columns = {
        **trial_columns(windows, trials),
        **identity,
        "label": label_names(
            trial_means(training_set.trial, training_set.candidates)[1] > 0, classes
        ),
        "settled": likeliest(belief, classes),
        **class_columns("confidence", belief, classes),
    }
    return pd.DataFrame(columns)


def fold_tables(
    windows: Windows,
    classes: tuple[str, ...],
    training_set: TrainingSet,
    test: np.ndarray,
    fitted: Fitted,
    outcome: control.Outcome,
    identity: dict[str, int],
) -> Tables:
    """Scores a fitted model on the `test` windows, and returns all the fold's tables by name.

    Only here do its outputs meet the clean labels. `identity` holds the fold number and the seed.
    """
    fitted.predict(windows.inputs[test[:1]])  # so that compiling is not timed
    began = time.perf_counter()
    probs = fitted.predict(windows.inputs[test])
    timings = {
        "train_time_s": fitted.seconds,
        "test_time_ms": 1e3 * (time.perf_counter() - began) / len(test),
    }
    if not np.isfinite(probs).all():
        raise InputError(
            f"The predictions of {training_set.name} turned NaN. Lower train.learning_rate."
        )
    trial = windows.trial[test]
    truth, subjects = windows.candidates[trial], windows.subject[trial]
    majority = int(training_set.uniform[training_set.labelled].sum(0).argmax())
    facts = {**identity, "n_train": len(training_set.indices), **timings}
    results = [scores | facts for scores in by_subject(windows, test, probs, majority)]
    predictions = {
        **trial_columns(windows, trial),
        "window": windows.number[test],
        **identity,
        "label": label_names(truth, classes),
        "predicted": np.array(classes)[probs.argmax(-1)],
        **class_columns("p", probs, classes),
    }
    history = {
        "epoch": np.arange(1, len(fitted.loss) + 1),
        "loss": fitted.loss,
        **metrics.label_repair(
            windows.candidates[training_set.trial], training_set.candidates, fitted.believed
        ),
    }
    extras = {"history": pd.DataFrame(history), **fitted.tables}
    if fitted.variants:
        extras["variants"] = pd.concat([_variants(fitted, windows, test), extras.get("variants")])
    whose = {"subject": "|".join(dict.fromkeys(subjects.tolist())), **identity}
    return {
        **{
            name: pd.DataFrame(whose | dict(table.reset_index(drop=True).items()))
            for name, table in extras.items()
        },
        "results": pd.DataFrame(results),
        "predictions": pd.DataFrame(predictions),
        "confidences": _confidences(windows, classes, training_set, fitted, identity),
        "control": pd.DataFrame(outcome._asdict()),
        "model": pd.DataFrame({"parameters": [fitted.parameters or 0]}),
    }
