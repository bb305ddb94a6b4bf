"""The report of one run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from eegjax.config import flatten
from eegjax.report import figures, scalp, verdict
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


def _method_sections(run: Run) -> Iterator[Section]:
    """What only some learners produce."""
    if (variants := results.table(run.workdir, "variants")) is not None:
        means = (
            variants.drop(columns=["subject", "fold", "seed"]).groupby("variant", sort=False).mean()
        )
        caption = "Means over all folds; precision, recall and F1 are macro averages."
        yield Section("Views and ensembles", caption, table=means.reset_index())
    if (channels := results.table(run.workdir, "channels")) is not None:
        shares = channels.groupby("channel", sort=False)["chosen"].mean()
        chosen = shares[shares > 0].sort_values(ascending=False, kind="stable")
        caption = "Channels without a scalp position are only in the table below."
        yield Section("Chosen channels", caption, scalp.scalp_map(shares))
        yield Section("Chosen channels by name", table=chosen.reset_index(), folded=True)
    if (curve := results.table(run.workdir, "learning_curve")) is not None:
        scores = ["labelled_trials", "accuracy", "auc"]
        means = curve.groupby(["strategy", "round"])[scores].mean().reset_index()
        caption = "Means over all folds, and over the draws of the random strategy."
        yield Section("Active learning", caption, figures.learning_curves(means), means)


def _sections(run: Run) -> Iterator[Section]:
    scores = results.per_subject(run.results)
    caption = "Each subject's mean over folds and seeds."
    yield Section("Accuracy per subject", caption, figures.subjects(scores))
    history = results.table(run.workdir, "history")
    if history is not None and (figure := figures.curves(history)):
        caption = "Means over all folds. Labels are judged against those before any injected fault."
        yield Section("Training", caption, figure)
    yield from _method_sections(run)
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
