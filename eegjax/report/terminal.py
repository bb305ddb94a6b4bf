"""The text that a run or a sweep prints when it ends."""

import pandas as pd

from eegjax.report.prose import checks, label_changes, searches, verdict
from eegjax.report.prose.kinds import prose_for
from eegjax.runs.storage import targets
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.sweeps import Comparison

_MOST_ROWS = 12


def _comparison_table(comparison: Comparison) -> str:
    from eegjax.report.analysis import comparison_tables
    from eegjax.report.pages import comparison_report

    scores = comparison_tables.subject_scores(comparison)
    table = comparison_tables.score_table(comparison, scores, comparison.scores[0])
    return "\n".join(
        [
            f"{comparison.title} ({comparison.scores[0]}: mean ± standard deviation over subjects)",
            table.to_string(index=False, max_rows=40),
            comparison_report.headline(comparison),
            *comparison_report.caveats(comparison),
            f"Table for a paper: {comparison.root / 'table.tex'}, .md and .csv",
            f"Report: {comparison.root / 'report.html'}",
        ]
    )


def _run_lines(run: Run) -> list[str]:
    summary = run.summary
    prose = prose_for(summary)
    scores = run.subjects[prose.shown_scores()]
    subject_rows = scores if 1 < len(scores) <= _MOST_ROWS else scores[:0]
    table = pd.concat([subject_rows, scores.mean().to_frame("mean").T])
    return [
        verdict.title(summary),
        prose.lead(),
        *prose.bars(),
        *[prose.what_it_adds()] * (summary["added"] is not None),
        *[verdict.films_held_out(summary)] * (summary["added_unknown"] == "stimulus"),
        *(check.line for check in checks.checks(summary)),
        table.to_string(float_format=verdict.fraction, na_rep="n/a"),
        prose.headline(),
        *([verdict.what_carries_it(summary)] if summary["views"] else []),
        *searches.choices(summary),
        *label_changes.sentences(summary),
        *verdict.caveats(summary),
    ]


def verdict_of(run: Run) -> str:
    """The verdict, scores and caveats of each target."""
    runs = targets.per_target(run).values() if "targets" in run.summary else [run]
    return "\n\n".join("\n".join(_run_lines(target_run)) for target_run in runs)


def where_to_read(run: Run) -> str:
    """The line that gives the report's path."""
    return f"Report: {run.workdir / 'report.html'}"


def closing_table(run: Run | Comparison) -> str:
    """The text to print after a run or sweep."""
    if isinstance(run, Comparison):
        return _comparison_table(run)
    return f"{verdict_of(run)}\n{where_to_read(run)}"
