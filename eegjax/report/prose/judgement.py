"""The verdict on another tool's predictions, or on a planned design, as text and as a page."""

from typing import NamedTuple

import pandas as pd

from eegjax.report.prose import answers, checks, design_warnings, verdict
from eegjax.report.prose.kinds import prose_for
from eegjax.report.prose.verdict import Summary
from eegjax.runs.storage.results import Run

_UNCHECKABLE = (
    "Predictions cannot show whether scaling, features or the stopping epoch were chosen on test"
    " trials. Check that in the tool's own code."
)


class Wording(NamedTuple):
    """What the terminal, a page and a notebook all show of a run."""

    title: str
    headline: str
    answers: dict[str, str]
    checks: pd.DataFrame
    caveats: list[str]


def _plan_wording(summary: Summary) -> Wording:
    table = pd.DataFrame(checks.design_checks(summary))
    caveats = [*design_warnings.warnings_for(summary), *summary["notes"]]
    return Wording(verdict.title(summary), prose_for(summary).plan(), {}, table, caveats)


def wording_of(summary: Summary) -> Wording:
    if summary.get("planned"):
        return _plan_wording(summary)
    notes = [*summary["notes"], _UNCHECKABLE] if verdict.is_external(summary) else []
    return Wording(
        verdict.title(summary),
        prose_for(summary).lead(),
        answers.answers(summary),
        pd.DataFrame(checks.checks(summary)),
        verdict.caveats(summary) + notes,
    )


def judgement_of(run: Run) -> str:
    """The text that `eegjax judge` prints."""
    summary, wording = run.summary, wording_of(run.summary)
    prose = prose_for(summary)
    lines = [wording.title, wording.headline]
    if not summary["planned"]:
        lines += [
            *prose.bars(),
            *[prose.what_it_adds()] * (summary["added"] is not None),
        ]
    lines += [checks.Check(*row).line for row in wording.checks.to_numpy()]
    lines += [] if summary["planned"] else [prose.headline()]
    return "\n".join([*lines, *wording.caveats])
