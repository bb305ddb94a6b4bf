"""The verdict on another tool's predictions, or on a planned design, as text and as a page."""

from typing import NamedTuple

import pandas as pd

from eegjax.report.prose import answers, checks, design_warnings, rating_verdict, verdict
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
    score, reason = summary["without_eeg"], summary["added_unknown"]
    if score is None:
        lead = "There are too few trials to tell what is known without any EEG."
    elif summary["scale"]:
        lead = f"Without any EEG, the best guess follows a person's ratings with r = {score:.2f}."
    else:
        blind = f"a blind one {1 / len(summary['classes']):.0%}"
        lead = f"Without any EEG, the best guess gets {score:.0%} of trials right, and {blind}."
    if reason and reason != "few":
        lead += f" {(rating_verdict if summary['scale'] else verdict).UNKNOWN[reason]}"
    elif score is not None:
        lead += " A model must add to that."
    table = pd.DataFrame(checks.design_checks(summary))
    caveats = [*design_warnings.warnings_for(summary), *summary["notes"]]
    return Wording(verdict.title(summary), lead, {}, table, caveats)


def wording_of(summary: Summary) -> Wording:
    if summary.get("planned"):
        return _plan_wording(summary)
    notes = [*summary["notes"], _UNCHECKABLE] if verdict.is_external(summary) else []
    return Wording(
        verdict.title(summary),
        (rating_verdict if summary["scale"] else verdict).lead(summary),
        answers.answers(summary),
        pd.DataFrame(checks.checks(summary)),
        verdict.caveats(summary) + notes,
    )


def judgement_of(run: Run) -> str:
    """The text that `eegjax judge` prints."""
    summary, wording = run.summary, wording_of(run.summary)
    words = rating_verdict if summary["scale"] else verdict
    lines = [wording.title, wording.headline]
    if not summary["planned"]:
        lines += [
            *words.bars(summary),
            *[words.what_it_adds(summary)] * (summary["added"] is not None),
        ]
    lines += [checks.Check(*row).line for row in wording.checks.to_numpy()]
    lines += [] if summary["planned"] else [words.headline(summary)]
    return "\n".join([*lines, *wording.caveats])
