"""The report of one run."""

from collections.abc import Iterable, Iterator
from types import ModuleType

import pandas as pd

from eegjax.report.analysis import effects
from eegjax.report.drawing import figures, scalp
from eegjax.report.pages import class_sections, rating_sections, signal_sections
from eegjax.report.pages.page import Section, provenance, write_page
from eegjax.report.prose import methods_text, searches
from eegjax.report.prose.judgement import wording_of
from eegjax.report.prose.kinds import prose_for
from eegjax.runs.storage import results
from eegjax.runs.storage.epoch_log import TEST_SCORE
from eegjax.runs.storage.results import Run


def _of_target(run: Run) -> ModuleType:
    return rating_sections if run.summary["scale"] else class_sections


def _search_table(run: Run, fields: list[str]) -> pd.DataFrame | None:
    """Each candidate's mean inner score, and the share of the folds that chose it."""
    if (scores := results.table(run.workdir, "search")) is None:
        return None
    means = scores.astype(dict.fromkeys(fields, str)).groupby(fields, sort=False)
    return means[["score", "chosen"]].mean(skipna=False).reset_index()


def _method_sections(run: Run) -> Iterator[Section]:
    """Yields a section for each table that only some learners produce."""
    if fields := list(run.summary["config"].get("search", ())):
        caption = " ".join([*searches.choices(run.summary), "Every inner score is in search.csv."])
        yield Section("Search", caption, table=_search_table(run, fields))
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
    yield _of_target(run).against_given(run)
    yield from signal_sections.view_weights(run, [])
    yield from signal_sections.band_weights(run, None)
    yield from _training(run)


def _verdict_sections(run: Run) -> Iterator[Section]:
    if run.summary.get(prose_for(run.summary).score_name) is not None:
        yield _of_target(run).against_baseline(run)
    yield Section("Checks", table=wording_of(run.summary).checks)


def _sections(run: Run) -> Iterator[Section]:
    yield from _verdict_sections(run)
    yield from _of_target(run).per_subject(run)
    yield _of_target(run).against_given(run)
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


def write_judgement(run: Run) -> None:
    """Writes the shorter report of `eegjax judge` in the run's workdir."""
    scores = Section("Scores per subject", table=run.subjects.reset_index())
    _write(run, [*_verdict_sections(run), *[scores] * (not run.summary["planned"])])
