"""The sections of a run's report that score classes, under the names of `rating_sections.py`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from eegjax.report.drawing import figures
from eegjax.report.pages.page import Section
from eegjax.report.prose.class_prose import ClassProse
from eegjax.runs.storage import results
from eegjax.runs.storage.results import Run
from eegjax.verdict import significance
from eegjax.verdict.samples import VARIANCE_FACTOR


def against_baseline(run: Run) -> Section:
    summary = run.summary
    intervals = {"EEG alone": summary["trial_accuracy_interval"]}
    if summary["added_interval"]:
        intervals["both together"] = [
            summary["without_eeg"] + bound for bound in summary["added_interval"]
        ]
    caption = (
        "Held-out trials that each gets right. Without EEG, the guess comes from the person, the"
        " stimulus, the recording and the trial's place, and from the labels that the model had."
        " Lines are 95% intervals: of the score, and for both together, of what the EEG adds."
    )
    figure = figures.score_bars(ClassProse(summary).scores_drawn(), intervals)
    return Section("What the EEG adds", caption, figure)


def _confusion(run: Run) -> pd.DataFrame:
    classes = run.summary["classes"]
    counts = np.zeros((len(classes), len(classes)))
    for fold in results.tables(run.workdir, "predictions"):
        label, predicted = (pd.Index(classes).get_indexer(fold[c]) for c in ("label", "predicted"))
        np.add.at(counts, (label[label >= 0], predicted[label >= 0]), 1)
    return pd.DataFrame(counts / counts.sum(1, keepdims=True).clip(1), classes, classes)


def against_given(run: Run) -> Section:
    caption = "Of each label's test windows, the share given to each class."
    return Section("Confusion matrix", caption, figures.confusion(_confusion(run)))


def _with_intervals(run: Run) -> pd.DataFrame:
    """Each subject's scores, with Wilson's interval for half the number of its scored trials."""
    keys, classes = ["subject", "session", "trial"], run.summary["classes"]
    tested = pd.concat(
        fold[[*keys, "label"]] for fold in results.tables(run.workdir, "predictions")
    )
    counts = tested[tested["label"].isin(classes)].drop_duplicates(keys)["subject"].value_counts()
    scores = run.subjects.assign(trials=counts.reindex(run.subjects.index, fill_value=0))
    scores[["ci_low", "ci_high"]] = [
        significance.interval(pd.Series([accuracy]), trials / VARIANCE_FACTOR)
        if trials
        else (np.nan, np.nan)
        for accuracy, trials in zip(scores["trial_accuracy"], scores["trials"], strict=True)
    ]
    return scores


def per_subject(run: Run) -> Iterator[Section]:
    scores = _with_intervals(run)
    caption = (
        "Each subject's share of trials right, with a 95% interval that takes that subject's trials"
        " for independent."
    )
    yield Section("Accuracy per subject", caption, figures.subjects(scores))
    columns = ["trial_accuracy", "ci_low", "ci_high", "trials", *results.SCORES[:-1]]
    columns += ["in_candidates"] * run.summary["ambiguous_test_labels"]
    table = scores[[*columns, "train_time_s", "test_time_ms"]].reset_index()
    caption = "Means over folds and seeds. Training time is per fold, and test time per window."
    yield Section("Scores per subject", caption, table=table)
