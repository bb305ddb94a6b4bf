"""The report of one run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from eegjax.config import flatten
from eegjax.report import figures, verdict
from eegjax.report.page import Section, write_page
from eegjax.study import results
from eegjax.study.results import Run


def provenance(summary: dict[str, Any]) -> Iterator[Section]:
    if summary["notes"]:
        yield Section("Notes on the data", table=pd.DataFrame({"note": summary["notes"]}))
    for name, entries in (
        ("Config", flatten(summary["config"])),
        ("Versions", summary["versions"]),
    ):
        rows = [(key, str(value)) for key, value in entries.items() if value is not None]
        yield Section(name, table=pd.DataFrame(rows, columns=["name", "value"]), folded=True)


def _sections(run: Run) -> Iterator[Section]:
    scores = results.per_subject(run.results)
    caption = "Each subject's mean over folds and seeds."
    yield Section("Accuracy per subject", caption, figures.subjects(scores))
    if history := list(results.tables(run.workdir, "history")):
        caption = "Means over all folds. Labels are judged against those before any injected fault."
        yield Section("Training", caption, figures.curves(pd.concat(history)))
    table = scores.drop(columns=["n_train", "n_test", "n_ambiguous"]).reset_index()
    yield Section("Scores per subject", "Means over folds and seeds.", table=table)
    yield from provenance(run.summary)


def write_report(run: Run) -> None:
    with figures.styled():
        write_page(
            run.workdir / "report.html",
            verdict.title(run.summary["config"]),
            verdict.headline(run),
            verdict.caveats(run.summary),
            list(_sections(run)),
        )
