"""Scoring a fitted model on a fold's test windows."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pandas as pd

from eegjax.evaluation.protocols import control
from eegjax.evaluation.scores import metrics
from eegjax.evaluation.scores.columns import class_columns, label_names, likeliest, trial_columns
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.base import Fitted, TrainingSet
from eegjax.support import InputError

SHORT_NAMES = {"macro_precision": "precision", "balanced_accuracy": "recall", "macro_f1": "f1"}
_VALUES_AT_ONCE = 1 << 22


Tables = dict[str, pd.DataFrame]


def by_subject(
    windows: Windows, test: np.ndarray, probs: np.ndarray, majority: int | np.ndarray = 0
) -> list[dict[str, Any]]:
    """Returns a row of scores for each subject among the test windows.

    `majority` is the commonest training class, for all or for each window's subject.
    """
    trial, rows, majorities = windows.trial[test], [], np.broadcast_to(majority, len(test))
    subject_number, subjects = pd.factorize(windows.subject[trial])
    for number, subject in enumerate(subjects.tolist()):
        of_subject = subject_number == number
        majority = int(majorities[of_subject][0])
        trials, means = trial_means(trial[of_subject], probs[of_subject])
        by_trial = metrics.scores(windows.candidates[trials], means, majority)
        scores = metrics.scores(windows.candidates[trial[of_subject]], probs[of_subject], majority)
        scores["trial_accuracy"] = by_trial.get("accuracy", np.nan)
        rows.append({"subject": subject, "n_test": int(of_subject.sum())} | scores)
    return rows


class Scorer(Protocol):
    """Scores a learner's outputs for the `test` windows, for one kind of target."""

    @property
    def windows(self) -> Windows: ...

    @property
    def test(self) -> np.ndarray: ...

    def scored(
        self, outputs: np.ndarray, training_set: TrainingSet, /
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row of scores per subject, and the rows of predictions.csv."""

    def variant(self, outputs: np.ndarray, /) -> pd.DataFrame:
        """The scores of another predictor that a learner offers beside its own."""

    def confidences(self, training_set: TrainingSet, fitted: Fitted) -> pd.DataFrame:
        """A row per training trial, with its given label and what the learner made of it."""

    def label_repair(self, training_set: TrainingSet, fitted: Fitted) -> dict[str, Any]:
        """Columns for history.csv."""


@dataclasses.dataclass(frozen=True)
class ClassScorer:
    """The `Scorer` of classes, whose predictions have a row per window."""

    windows: Windows
    test: np.ndarray
    classes: tuple[str, ...]

    def scored(
        self, probs: np.ndarray, training_set: TrainingSet
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        windows, trial = self.windows, self.windows.trial[self.test]
        majority = int(training_set.uniform[training_set.labelled].sum(0).argmax())
        predictions = {
            **trial_columns(windows, trial),
            "window": windows.number[self.test],
            "label": label_names(windows.candidates[trial], self.classes),
            "predicted": np.array(self.classes)[probs.argmax(-1)],
            **class_columns("p", probs, self.classes),
        }
        results = by_subject(windows, self.test, probs, majority)
        return pd.DataFrame(results), pd.DataFrame(predictions)

    def variant(self, probs: np.ndarray) -> pd.DataFrame:
        rows, columns = by_subject(self.windows, self.test, probs), ["subject", "accuracy"]
        return pd.DataFrame(rows, columns=[*columns, *SHORT_NAMES]).rename(columns=SHORT_NAMES)

    def confidences(self, training_set: TrainingSet, fitted: Fitted) -> pd.DataFrame:
        trials, posterior = trial_means(training_set.trial, fitted.belief)
        columns = {
            **trial_columns(self.windows, trials),
            "label": label_names(
                trial_means(training_set.trial, training_set.candidates)[1] > 0, self.classes
            ),
            "settled": likeliest(posterior, self.classes),
            **class_columns("confidence", posterior, self.classes),
        }
        return pd.DataFrame(columns)

    def label_repair(self, training_set: TrainingSet, fitted: Fitted) -> dict[str, Any]:
        clean, untested = self.windows.candidates[training_set.trial], training_set.untested
        return metrics.label_repair(
            clean[untested], training_set.candidates[untested], fitted.believed[:, untested]
        )


def predicted(
    predict: Callable[[Any], np.ndarray], windows: Windows, test: np.ndarray
) -> np.ndarray:
    """Predicts the `test` windows. Those with views go a few trials at a time, to save memory."""
    parts = 1 if windows.views is None else -(-len(test) * windows.x[0].size // _VALUES_AT_ONCE)
    starts = np.flatnonzero(np.diff(windows.trial[test], prepend=-1))
    cuts = [chunk[0] for chunk in np.array_split(starts, min(parts, len(starts)))[1:]]
    return np.concatenate([predict(windows.inputs[rows]) for rows in np.split(test, cuts)])


def _inserted(table: pd.DataFrame, before: str, columns: dict[str, Any]) -> pd.DataFrame:
    position, old = list(table).index(before), list(table.items())
    return pd.DataFrame(dict(old[:position]) | columns | dict(old[position:]))


def fold_tables(
    scorer: Scorer,
    training_set: TrainingSet,
    fitted: Fitted,
    outcome: control.Outcome,
    identity: dict[str, int],
) -> Tables:
    """Scores a fitted model, and returns all its tables.

    Only here do its outputs meet the clean labels. `identity` holds the fold number and the seed.
    """
    windows, test = scorer.windows, scorer.test
    fitted.predict(windows.inputs[test[:1]])  # so that compiling is not timed
    began = time.perf_counter()
    outputs = predicted(fitted.predict, windows, test)
    timings = {
        "train_time_s": fitted.seconds,
        "test_time_ms": 1e3 * (time.perf_counter() - began) / len(test),
    }
    if not np.isfinite(outputs).all():
        raise InputError(
            f"The predictions of {training_set.name} turned NaN. Lower train.learning_rate."
        )
    results, predictions = scorer.scored(outputs, training_set)
    history = {"epoch": np.arange(1, len(fitted.loss) + 1), "loss": fitted.loss}
    extras = {
        "history": pd.DataFrame(history | scorer.label_repair(training_set, fitted)),
        **fitted.tables,
    }
    if fitted.variants:
        variants = [
            scorer.variant(predicted(predict, windows, test)).assign(variant=name)
            for name, predict in fitted.variants.items()
        ]
        reordered = [table[["subject", "variant", *table.columns[1:-1]]] for table in variants]
        extras["variants"] = pd.concat([*reordered, extras.get("variants")])
    key_columns = {"subject": "|".join(results["subject"]), **identity}
    return {
        **{
            name: pd.DataFrame(key_columns | dict(table.reset_index(drop=True).items()))
            for name, table in extras.items()
        },
        "results": results.assign(**identity, n_train=int(training_set.untested.sum()), **timings),
        "predictions": _inserted(predictions, "label", identity),
        "confidences": _inserted(scorer.confidences(training_set, fitted), "label", identity),
        "control": pd.DataFrame(outcome._asdict()),
        "model": pd.DataFrame({"parameters": [fitted.parameters or 0]}),
    }
