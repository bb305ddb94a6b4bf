"""The HTML report of a label audit, and the text that it prints in the terminal."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from eegjax.report.drawing import figures, sketches
from eegjax.report.pages.page import Section, provenance, write_page
from eegjax.report.prose import design_warnings, searches, verdict
from eegjax.support import listing
from eegjax.verdict.audit.ranking import MOST_CASES, Audit, Case

_ON_PAGE, _IN_TERMINAL = 50, 10
_PER_SUBJECT = "share_wrong is the estimated share of wrong labels, followed by its 95% interval."
_EVIDENCE = (
    f"Each trial above a suspicion of 0.5, up to {MOST_CASES}. First come the class probabilities"
    " of its windows, from a model that never saw it. Then its spectrum beside the subject's other"
    " trials of the two classes, relative to the session's mean, at the channel where those differ"
    " most."
)


def headline(audit: Audit) -> str:
    suspicion, skill = audit.trials["suspicion"], audit.skill
    agreement = (
        f"Without having seen a trial, the model agrees with its label in {skill.accuracy:.3f} of"
        f" {suspicion.count()} trials (chance {skill.chance:.3f})."
    )
    if not skill.above:
        return (
            f"This ranking cannot be trusted: the model is no better than chance, as far as this"
            f" many trials can show, so no label is doubted. {agreement} Record more trials, or"
            " try other features (data.bands, data.window_s)."
        )
    return (
        f"By the EEG, {(suspicion > 0.5).sum()} label(s) are more likely wrong than right, and the"
        f" estimated share of wrong labels is {suspicion.mean():.0%}. {agreement} This is evidence"
        " and no proof: a self-rating that the EEG does not bear out may be what the person felt."
    )


def caveats(audit: Audit) -> list[str]:
    warnings = [*audit.mix_ups, *design_warnings.warnings_for(audit.summary)]
    weak = audit.subjects["subject"][~audit.subjects["above_chance"]]
    if audit.skill.above and len(weak):
        warnings.append(
            f"For subject {listing(weak)} the model is not clearly above chance, so their part of"
            " the ranking cannot be trusted."
        )
    if bad := (audit.trials["recording_fault"] != "").sum():
        warnings.append(
            f"{bad} trial(s) have a bad recording (see recording_fault). Their EEG is not held"
            " against their label."
        )
    if unjudged := audit.trials["suspicion"].isna().sum():
        warnings.append(
            f"{unjudged} trial(s) have no label, or were skipped; they come last, unjudged."
        )
    warnings += [note for note in audit.summary["notes"] if note.startswith("Skipped")]
    if audit.auroc is not None:
        warnings.append(
            f"Some labels were made wrong on purpose. The ranking finds them with an AUROC"
            f" of {audit.auroc:.3f}."
        )
    return (
        warnings
        + searches.choices(audit.summary)
        + [verdict.SIMULATED] * audit.summary["simulated"]
    )


def _ranking(trials: pd.DataFrame) -> Figure:
    figure, axes = figures.canvas()
    suspicion = trials["suspicion"].dropna()
    axes.plot(range(1, len(suspicion) + 1), suspicion)
    axes.axhline(0.5, color="black", linestyle=":", linewidth=1)
    axes.set(xlabel="trials, most suspect first", ylabel="suspicion", ylim=(0, 1.02))
    return figure


def _case(case: Case, position: int) -> Section:
    trial = case.trial
    charts = [sketches.lines(case.probabilities, "seconds into the trial", "probability", (0, 1))]
    if not case.spectra.empty:
        charts.append(sketches.lines(case.spectra, "Hz", f"dB at {case.channel}"))
    return Section(
        f"{trial['subject']}, session {trial['session']}, trial {trial['trial']}: labelled"
        f" {trial['label']}, looks like {trial['suggested']} ({trial['suspicion']:.2f})",
        sketches=charts,
        folded=position >= _IN_TERMINAL,
    )


def write_report(audit: Audit, root: Path) -> None:
    """Writes audit.html in `root`, and its tables and figures into the folder `audit`."""
    advice = (
        "Suspicion is the estimated probability that a trial's EEG belongs to another class than"
        " its label. Check your notes before you change a label. audit.csv has every trial."
    )
    with figures.styled():
        ranking = (
            Section("Most suspect trials", advice, table=audit.trials[:_ON_PAGE]),
            Section("Suspicion of all trials", figure=_ranking(audit.trials)),
        )
        sections = [
            *(ranking if audit.skill.above else ()),
            Section("Agreement per subject", _PER_SUBJECT, table=audit.subjects),
            Section(
                "Evidence", _EVIDENCE if audit.cases else "No trial is above a suspicion of 0.5."
            ),
            *(_case(case, position) for position, case in enumerate(audit.cases)),
            *provenance(audit.summary),
        ]
        title = f"Label audit of {verdict.title(audit.summary)}"
        write_page(root, title, headline(audit), caveats(audit), sections, name="audit")


def closing_lines(audit: Audit, root: Path) -> str:
    """Returns the text to print after an audit: the most suspect trials, and the verdict."""
    top = audit.trials[:_IN_TERMINAL].to_string(index=False, float_format="{:.3f}".format)
    where = f"Ranking: {root / 'audit.csv'}\nReport: {root / 'audit.html'}"
    return "\n".join([*[top] * audit.skill.above, headline(audit), *caveats(audit), where])
