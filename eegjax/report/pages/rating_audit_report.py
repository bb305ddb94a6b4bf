"""The page of an audit of ratings, and the text that it prints in the terminal."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from eegjax.report.drawing import figures, rating_figures
from eegjax.report.pages.page import Section, provenance, write_page
from eegjax.report.prose import verdict
from eegjax.support import listing
from eegjax.verdict.assessment import KEYS
from eegjax.verdict.audit import rating_audit
from eegjax.verdict.audit.peers import MixUp

Audit = rating_audit.RatingAudit
_ON_PAGE, _IN_TERMINAL = 50, 10
_EVIDENCE = {
    "other people's mean for the stimulus": ("others_rated", "suspicion_by_others"),
    "what the EEG suggests": ("eeg_suggests", "suspicion_by_eeg"),
}
_SOURCE_NAMES = {"others": "other people's ratings of the same stimuli", "eeg": "the EEG"}
_COLUMNS = (
    "A suspicion is the probability that a rating is a slip, if all else follows the evidence:"
    " by_others from other people's ratings of the same stimulus, by_eeg from a model that never"
    " saw the trial, and the first from both. Each allows for the person's own use of the scale."
    " An empty one has no such evidence. audit.csv has every trial."
)


def sentence(mix_up: MixUp, evidence: list[str]) -> str:
    targets = " and ".join(mix_up.targets)
    sources = " and ".join(_SOURCE_NAMES.get(source, "") for source in evidence)
    finding = {
        "constant": f"gave one answer throughout for {targets}. That may be what they felt, but it"
        " teaches a model nothing.",
        "reversed": f"the {targets} scale looks reversed. Turned round, it fits {sources}.",
        "swapped": f"{targets} look swapped. Changed over, they fit {sources}.",
    }.get(
        mix_up.kind,
        f"the {targets} ratings look shifted by one row. Given the rating {mix_up.kind} its own,"
        f" each trial fits {sources}.",
    )
    where = f", session {mix_up.session}" * bool(mix_up.session)
    return f"Subject {mix_up.subject}{where}{' ' if mix_up.kind == 'constant' else ': '}{finding}"


def headline(audit: Audit) -> str:
    suspicion, people = audit.trials["suspicion"], {mix_up.subject for mix_up in audit.mix_ups}
    sheets = f"{len(people)} of {audit.trials['subject'].nunique()} people have a sheet to check."
    if not suspicion.count():
        return f"No single rating could be judged. {sheets}"
    return (
        f"{(suspicion > 0.5).sum()} of {suspicion.count()} ratings are unusual, and {sheets} An"
        " unusual rating may be true feeling: people differ, and the EEG shows only part of what"
        " they feel. Check your notes, and change no rating on this evidence alone."
    )


def _limits(audit: Audit) -> Iterator[str]:
    for name, evidence in audit.evidence.items():
        trials = audit.trials[audit.trials["target"] == name]
        if not trials["suspicion_by_others"].count():
            yield (
                f"For {name}, other people's ratings are no evidence: too few rated the same"
                " stimuli, or none is named (data.stimulus)."
            )
        if evidence.summary is None:
            yield "There are no recordings, so the ratings are judged by each other alone."
        elif not evidence.skilled:
            yield (
                f"For {name}, the EEG is no evidence on single ratings: the model was not clearly"
                " better than chance."
            )
        if evidence.summary and evidence.summary["config"]["data"]["continuous"]:
            yield "A dial is judged by its mean over each trial."
        if evidence.summary and evidence.summary["simulated"]:
            yield verdict.SIMULATED


def caveats(audit: Audit) -> list[str]:
    warnings = [
        *(sentence(*pair) for pair in audit.mix_ups.items()),
        *dict.fromkeys(_limits(audit)),
    ]
    if audit.auroc is not None:
        warnings.append(
            "labels.noise made some ratings slip on purpose. The ranking finds them with an AUROC"
            f" of {audit.auroc:.3f}."
        )
    return warnings


def _most_suspect(audit: Audit, rows: int) -> pd.DataFrame:
    table = audit.trials[audit.trials["suspicion"].notna()][:rows]
    return table.loc[:, table.replace("", np.nan).notna().any()]


def _sections(audit: Audit) -> Iterator[Section]:
    if audit.mix_ups:
        rows = [
            (
                mix_up.subject,
                mix_up.session,
                ", ".join(mix_up.targets),
                mix_up.named,
                ", ".join(sources),
            )
            for mix_up, sources in audit.mix_ups.items()
        ]
        columns = ["subject", "session", "targets", "mix_up", "evidence"]
        yield Section("Sheets to check", table=pd.DataFrame(rows, columns=columns))
    if len(table := _most_suspect(audit, _ON_PAGE)):
        yield Section("Most unusual ratings", _COLUMNS, table=table)
    for name, evidence in audit.evidence.items():
        ratings = evidence.table.set_index(KEYS)[["lower", "upper"]].mean(axis=1).rename("rating")
        table = audit.trials[audit.trials["target"] == name].join(ratings, KEYS)
        if kinds := {kind: names for kind, names in _EVIDENCE.items() if table[names[1]].count()}:
            caption = "A cross marks a rating that is unusual by that evidence."
            yield Section(
                f"Evidence: {name}", caption, rating_figures.against_expected(table, kinds)
            )
    first = next(iter(audit.evidence.values()))
    yield from provenance(first.summary) if first.summary else ()


def write_report(audit: Audit, root: Path) -> None:
    """Writes audit.html in `root`, and its tables and figures into the folder `audit`."""
    with figures.styled():
        title, sections = (
            f"Audit of the ratings of {listing(audit.evidence)}",
            list(_sections(audit)),
        )
        write_page(root, title, headline(audit), caveats(audit), sections, name="audit")


def closing_lines(audit: Audit, root: Path) -> str:
    """Returns the text to print after an audit: the most unusual ratings, and the verdict."""
    top = _most_suspect(audit, _IN_TERMINAL).drop(columns=["file", "onset"], errors="ignore")
    lines = [top.to_string(index=False, float_format="{:.2f}".format, na_rep="")] * bool(len(top))
    where = f"Ranking: {root / 'audit.csv'}\nReport: {root / 'audit.html'}"
    return "\n".join([*lines, headline(audit), *caveats(audit), where])
