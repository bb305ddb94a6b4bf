"""Everything that is kept of a finished fold: named tables in one .npz file."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegjax import files
from eegjax.data.trials import Dataset
from eegjax.errors import InputError
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.base import Fitted, Task
from eegjax.protocols import control, metrics

SHORT_NAMES = {"macro_precision": "precision", "balanced_accuracy": "recall", "macro_f1": "f1"}
Tables = dict[str, pd.DataFrame]
_IN_EVERY_FOLD = ("results", "predictions", "confidences", "control", "model")


def label_names(candidates: np.ndarray, classes: tuple[str, ...]) -> np.ndarray:
    """As in a trial table: "sad|fear" for an ambiguous label, and "" for none."""
    sets, index = np.unique(candidates, axis=0, return_inverse=True)
    names = ["" if row.all() else "|".join(np.array(classes)[row]) for row in sets]
    return np.array(names)[index.ravel()]


def trial_columns(windows: Windows, trial: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "subject": windows.subject[trial],
        "session": windows.session[trial],
        "trial": windows.name[trial],
    }


def trial_table(
    dataset: Dataset, windows: Windows, trials: np.ndarray, columns: dict[str, Any]
) -> pd.DataFrame:
    """A row per trial, followed by where the user's trial table has it."""
    names = trial_columns(windows, trials)
    places = [dataset.places.get(key, {}) for key in zip(*names.values(), strict=True)]
    return pd.concat([pd.DataFrame(names | columns), pd.DataFrame(places)], axis=1)


def class_columns(prefix: str, values: np.ndarray, classes: tuple[str, ...]) -> dict[str, Any]:
    return {f"{prefix}_{name}": values[:, column] for column, name in enumerate(classes)}


def likeliest(probs: np.ndarray, classes: tuple[str, ...]) -> np.ndarray:
    return label_names(np.isclose(probs, probs.max(-1, keepdims=True)), classes)


def by_subject(
    windows: Windows, test: np.ndarray, probs: np.ndarray, majority: int = 0
) -> list[dict[str, Any]]:
    """The scores of each subject among the test windows."""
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
    rows = [
        {"variant": name} | scores
        for name, predict in fitted.variants.items()
        for scores in by_subject(windows, test, predict(windows.x[test]))
    ]
    return pd.DataFrame(rows, columns=["subject", "variant", "accuracy", *SHORT_NAMES]).rename(
        columns=SHORT_NAMES
    )


def _confidences(
    windows: Windows, classes: tuple[str, ...], task: Task, fitted: Fitted, identity: dict[str, int]
) -> pd.DataFrame:
    trials, belief = trial_means(task.trial, fitted.belief)
    columns = {
        **trial_columns(windows, trials),
        **identity,
        "label": label_names(trial_means(task.trial, task.candidates)[1] > 0, classes),
        "settled": likeliest(belief, classes),
        **class_columns("confidence", belief, classes),
    }
    return pd.DataFrame(columns)


def describe(
    windows: Windows,
    classes: tuple[str, ...],
    task: Task,
    test: np.ndarray,
    fitted: Fitted,
    outcome: control.Outcome,
    identity: dict[str, int],
) -> Tables:
    """Scores a fitted model. Only here do its outputs meet the clean labels."""
    fitted.predict(windows.x[test[:1]])  # so that compiling is not timed
    began = time.perf_counter()
    probs = fitted.predict(windows.x[test])
    timings = {
        "train_time_s": fitted.seconds,
        "test_time_ms": 1e3 * (time.perf_counter() - began) / len(test),
    }
    if not np.isfinite(probs).all():
        raise InputError(f"The predictions of {task.name} turned NaN. Lower train.learning_rate.")
    trial = windows.trial[test]
    truth, subjects = windows.candidates[trial], windows.subject[trial]
    majority = int(task.uniform[task.labelled].sum(0).argmax())
    facts = {**identity, "n_train": len(task.indices), **timings}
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
        **metrics.label_repair(windows.candidates[task.trial], task.candidates, fitted.believed),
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
        "confidences": _confidences(windows, classes, task, fitted, identity),
        "control": pd.DataFrame(outcome._asdict()),
        "model": pd.DataFrame({"parameters": [fitted.parameters or 0]}),
    }


def save(path: Path, tables: Tables) -> None:
    arrays: dict[str, Any] = {}
    for name, table in tables.items():
        arrays[f"{name}.columns"] = np.array(table.columns, str)
        for position, (_, column) in enumerate(table.items()):
            numeric = pd.api.types.is_numeric_dtype(column)
            arrays[f"{name}.{position}"] = (
                column.to_numpy() if numeric else np.array(column.tolist(), str)
            )
    with files.atomic(path) as partial:
        np.savez_compressed(partial, **arrays)


def load(path: Path, name: str) -> pd.DataFrame | None:
    """One table, or None if this fold has none of that name."""
    with path.open("rb") as file:
        try:
            with np.load(file) as arrays:
                # A zip file's index has no checksum, so damage there can hide entries.
                if name not in _IN_EVERY_FOLD and not any(k.startswith(f"{name}.") for k in arrays):
                    return None
                columns = enumerate(arrays[f"{name}.columns"].tolist())
                return pd.DataFrame({column: arrays[f"{name}.{at}"] for at, column in columns})
        except (*files.ARCHIVE_ERRORS, OSError) as error:
            raise InputError(
                f"{path} is damaged. Delete it and train again to redo that fold."
            ) from error
