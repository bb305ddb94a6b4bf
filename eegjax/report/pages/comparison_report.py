"""The report of a sweep, or of several runs together."""

import itertools
from collections.abc import Iterator

import pandas as pd

from eegjax.report.analysis import comparison_tables as tables
from eegjax.report.drawing import figures
from eegjax.report.pages import paper_table, run_report
from eegjax.report.pages.page import Section, provenance, write_page
from eegjax.report.prose import design_warnings, verdict
from eegjax.report.prose.kinds import prose_for
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.sweeps import Comparison
from eegjax.support import files

_RATES = ("labels.noise", "labels.ambiguity", "labels.hidden")
_MOST_PANELS = 12
_MOST_ROWS = 80


def best_run(comparison: Comparison) -> tuple[str, Run]:
    """The name and run with the best score. A leaky run wins only if all are leaky."""
    score = "correlation" if all(run.summary["scale"] for _, run in comparison.runs) else "accuracy"
    levels, run = max(
        comparison.runs,
        key=lambda pair: (not pair[1].summary["leaky"], pair[1].summary[score] or 0),
    )
    return ", ".join(f"{axis}={level}" for axis, level in levels.items()), run


def headline(comparison: Comparison) -> str:
    name, run = best_run(comparison)
    among = "all are leaky" if run.summary["leaky"] else "leaky ones aside"
    scores = prose_for(run.summary).headline()
    if len({bool(compared.summary["scale"]) for _, compared in comparison.runs}) > 1:
        among += ", by the accuracy of those that have one"
    warning = (
        " It was picked by its test score, which is therefore too high. For a fair score of that"
        " choice, make it on inner folds with --search.FIELD=VALUES."
    ) * (len(comparison.runs) > 1)
    return f"Best of {len(comparison.runs)} runs, {among}: {name}. {scores}{warning}"


def caveats(comparison: Comparison) -> list[str]:
    summaries, warnings = [run.summary for _, run in comparison.runs], []
    if leaky := sum(summary["leaky"] for summary in summaries):
        warnings.append(
            f"LEAKY: in {leaky} of {len(summaries)} runs a linear model predicts labels that were"
            " shuffled among trials. Their scores show that trials are recognised, and say little"
            " about new trials."
        )
    flawed = [summary for summary in summaries if summary["confounds"]]
    for kind, record in {
        detail["kind"]: detail for summary in flawed for detail in summary["confound_details"]
    }.items():
        count = sum(kind in summary["confounds"] for summary in flawed)
        warning = design_warnings.sentence(
            record, halved=all(summary["scale"] for summary in flawed)
        )
        warnings.append(f"{warning} This applies to {count} of {len(summaries)} runs.")
    if any(summary["simulated"] for summary in summaries):
        meaningless = " The comparison with the published figures is meaningless."
        warnings.append(verdict.SIMULATED + meaningless * bool(comparison.published))
    if unfinished := len(comparison.entries) - sum(summary["complete"] for summary in summaries):
        warnings.append(
            f"INCOMPLETE: {unfinished} of {len(comparison.entries)} runs are unfinished or failed."
        )
    return warnings


def _panels(scores: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Splits `scores` by the columns `keys`, and yields each panel's title and rows."""
    groups = scores.groupby(keys, sort=False) if keys else [((), scores)]
    for key, rows in itertools.islice(groups, _MOST_PANELS):
        yield (
            ", ".join(
                f"{axis.split('.')[-1]}: {level}" for axis, level in zip(keys, key, strict=True)
            ),
            rows,
        )


def _figures(comparison: Comparison, scores: pd.DataFrame) -> Iterator[Section]:
    """The scores against the rate of a fault, if that varies, and then those of each subject."""
    score, keys = comparison.scores[0], tables.row_keys(comparison, scores)
    numeric = [key for key in keys if pd.to_numeric(scores[key], errors="coerce").notna().all()]
    rate = next((key for key in numeric if key in _RATES), None)
    lines = [key for key in keys if key in (comparison.compared, "variant") and key != rate]
    facets = [key for key in keys if key not in (rate, *lines)]
    scores = scores.assign(line=scores[lines].agg(", ".join, axis=1) if lines else score)
    limit_note = f" At most {_MOST_PANELS} panels are drawn."
    if rate and scores[rate].nunique() > 1:
        panels = dict(_panels(scores, facets))
        figure = figures.against_rate(panels, rate, score)
        yield Section(
            f"{score.capitalize()} against {rate}", "Means over subjects." + limit_note, figure
        )
    for name, panel in _panels(scores, facets):
        rows = panel["line"] + (", " + panel[rate] if rate else "")
        wide = panel.assign(line=rows).pivot_table(
            score, "line", "subject", sort=False, dropna=False
        )
        if len(wide) <= _MOST_ROWS:
            title = f"Per subject ({name})" if name else "Per subject"
            yield Section(title, figure=figures.subject_map(wide, score))


def _sections(comparison: Comparison) -> Iterator[Section]:
    scores = tables.subject_scores(comparison)
    for score in comparison.scores:
        caption = "Mean ± standard deviation over subjects."
        if comparison.published:
            caption += " A published ± is the standard deviation that the paper prints."
        yield Section(
            f"Scores: {score}", caption, table=tables.score_table(comparison, scores, score)
        )
    yield from _figures(comparison, scores)
    if (tests := tables.paired_test_table(comparison, scores)) is not None:
        caption = (
            f"Two-sided Wilcoxon signed-rank tests of {comparison.scores[0]}, paired by subject,"
            " with Holm's correction over this whole table."
        )
        yield Section("Paired tests", caption, table=tests, folded=len(tests) > 20)
    yield Section("Intervals and controls", table=tables.run_table(comparison), folded=True)
    columns = [*tables.row_keys(comparison, scores), "subject", *comparison.scores]
    yield Section("Scores per subject", table=scores[columns], folded=True)
    name, best = best_run(comparison)
    yield Section(
        "The best run in detail",
        f"{name}, picked by its test score. For any other, see `eegjax report`.",
    )
    yield from run_report.details(best)
    yield from provenance(best.summary)


def write_comparison(comparison: Comparison) -> None:
    """Writes report.html, its tables and figures, and those for a paper, in its root."""
    with figures.styled():
        sections = list(_sections(comparison))
        paper_table.write(comparison)
        write_page(
            comparison.root, comparison.title, headline(comparison), caveats(comparison), sections
        )
        for section in sections:
            if section.figure and section.title.endswith(_RATES):
                with files.atomic(comparison.root / "figure.pdf") as partial:
                    partial.write_bytes(figures.as_bytes(section.figure, "pdf"))
