"""The report of one run."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from eegjax.report.analysis import effects
from eegjax.report.drawing import figures, scalp
from eegjax.report.pages import rating_sections, signal_sections
from eegjax.report.pages.page import Section, provenance, write_page
from eegjax.report.prose import checks, methods_text, verdict
from eegjax.report.prose.judgement import wording_of
from eegjax.runs.storage import results
from eegjax.runs.storage.epoch_log import TEST_SCORE
from eegjax.runs.storage.results import Run
from eegjax.verdict import significance
from eegjax.verdict.samples import VARIANCE_FACTOR


def _method_sections(run: Run) -> Iterator[Section]:
    """Yields a section for each table that only some learners produce."""
    if (variants := results.table(run.workdir, "variants")) is not None:
        means = (
            variants.drop(columns=["subject", "fold", "seed"]).groupby("variant", sort=False).mean()
        )
        caption = "Means over all folds. Precision, recall and F1, where given, are macro averages."
        caption = "Means over all folds, of single windows." if run.summary["scale"] else caption
        yield Section("Variants", caption, table=means.reset_index())
    if (channels := results.table(run.workdir, "channels")) is not None:
        shares = channels.groupby("channel", sort=False)["chosen"].mean()
        chosen = shares[shares > 0].sort_values(ascending=False, kind="stable")
        caption = "Channels without a scalp position are only in the table below."
        yield Section("Chosen channels", caption, scalp.scalp_map(shares))
        yield Section("Chosen channels by name", table=chosen.reset_index(), folded=True)
    if (points := next(results.tables(run.workdir, "channel_features"), None)) is not None:
        caption = "The first fold's labelled samples in the two best channels of each level."
        yield Section("Features of the chosen channels", caption, figures.channel_features(points))
    if (curve := results.table(run.workdir, "learning_curve")) is not None:
        scores = ["labelled_trials", "accuracy", "auc"]
        means = curve.groupby(["strategy", "round"])[scores].mean().reset_index()
        caption = "Means over all folds, and over the draws of the random strategy."
        yield Section("Active learning", caption, figures.learning_curves(means), means)


def _confusion(run: Run) -> pd.DataFrame:
    classes = run.summary["classes"]
    counts = np.zeros((len(classes), len(classes)))
    for fold in results.tables(run.workdir, "predictions"):
        label, predicted = (pd.Index(classes).get_indexer(fold[c]) for c in ("label", "predicted"))
        np.add.at(counts, (label[label >= 0], predicted[label >= 0]), 1)
    return pd.DataFrame(counts / counts.sum(1, keepdims=True).clip(1), classes, classes)


def _confusion_section(run: Run) -> Section:
    caption = "Of each label's test windows, the share given to each class."
    return Section("Confusion matrix", caption, figures.confusion(_confusion(run)))


def _training(run: Run) -> Iterator[Section]:
    history = results.table(run.workdir, "history")
    if history is not None and (figure := figures.curves(history)):
        caption = "Means over all folds. Labels are judged against those before any injected fault."
        yield Section("Training", caption, figure)
    if history is not None and TEST_SCORE in history:
        caption = (
            "Means over the folds that were still training. The test score was recorded outside the"
            " trainer. An epoch or a setting that is chosen by it gives a score that is too high."
        )
        yield Section("Memorisation", caption, figures.memorisation(history))
    yield from _method_sections(run)


def details(run: Run) -> Iterator[Section]:
    """Yields the confusion matrix, the training curves and any sections of the learner's own."""
    yield rating_sections.against_given(run) if run.summary["scale"] else _confusion_section(run)
    yield from signal_sections.view_weights(run, [])
    yield from signal_sections.band_weights(run, None)
    yield from _training(run)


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


def _verdict_sections(summary: dict[str, Any]) -> Iterator[Section]:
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
    if summary["trial_accuracy"] is not None:
        yield Section(
            "What the EEG adds",
            caption,
            figures.score_bars(verdict.scores_drawn(summary), intervals),
        )
    yield Section("Checks", table=pd.DataFrame(checks.checks(summary)))


def _sections_for_ratings(run: Run) -> Iterator[Section]:
    yield rating_sections.against_baseline(run)
    yield Section("Checks", table=pd.DataFrame(checks.checks(run.summary)))
    yield rating_sections.against_given(run)
    yield from rating_sections.per_subject(run)


def _sections_for_classes(run: Run) -> Iterator[Section]:
    yield from _verdict_sections(run.summary)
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
    yield _confusion_section(run)


def _sections(run: Run) -> Iterator[Section]:
    yield from (_sections_for_ratings if run.summary["scale"] else _sections_for_classes)(run)
    subjects = list(effects.measured_subjects(run))
    class_effects = effects.effects_of(run, subjects)
    yield from signal_sections.view_weights(run, subjects)
    yield from signal_sections.band_weights(run, class_effects)
    yield from signal_sections.effect(run, class_effects)
    yield from signal_sections.quality(run, subjects)
    yield from _training(run)
    yield from provenance(run.summary)
    text, references = methods_text.paragraph(
        run.summary, run.results["fold"].nunique(), bool(class_effects)
    )
    caption = "Made from the config, for your paper. Add how the EEG was recorded and labelled."
    yield Section("Methods", caption, paragraphs=[text, *references])


def _write(run: Run, parts: Iterable[Section]) -> None:
    wording = wording_of(run.summary)
    with figures.styled():
        write_page(
            run.workdir,
            wording.title,
            wording.headline,
            wording.caveats,
            list(parts),
            answers=wording.answers,
        )


def write_report(run: Run) -> None:
    """Writes report.html, with its tables and figures, in the run's workdir."""
    _write(run, _sections(run))


def _judgement_sections(run: Run) -> Iterator[Section]:
    if run.summary["planned"]:
        yield Section("Checks", table=wording_of(run.summary).checks)
        return
    if run.summary["scale"]:
        yield rating_sections.against_baseline(run)
        yield Section("Checks", table=wording_of(run.summary).checks)
    else:
        yield from _verdict_sections(run.summary)
    yield Section("Scores per subject", table=run.subjects.reset_index())


def write_judgement(run: Run) -> None:
    """Writes the shorter report of `eegjax judge` in the run's workdir."""
    _write(run, _judgement_sections(run))
