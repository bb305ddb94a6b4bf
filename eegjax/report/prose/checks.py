"""Each check of a run, as passed, failed or not checked, with the reason."""

from typing import NamedTuple

from eegjax.report.prose import verdict
from eegjax.report.prose.sentences import UNKNOWN, held_fixed
from eegjax.report.prose.verdict import Summary, p_in_words

PASSED, FAILED, NOT_CHECKED = "passed", "failed", "not checked"
_NO_DESIGN = "this workdir did not record its design"
_NO_MEASURES = "the trials are too few, or their signals were not measured"
_DIAL = "a dial's moments are not independent; the guess without EEG allows for this"
_UNTESTABLE = {reason: words for reason, (words, _) in UNKNOWN.items()}
_FEWEST_TO_FLAG = 12  # fewer trials have too few orders for the shuffles to rule chance out
_UNMEASURED = {
    "eyes": "there is no EOG or channel near the eyes",
    "muscle": "it needs EMG or channels at the temples or the brow, at 90 Hz or more",
}


class Check(NamedTuple):
    check: str
    result: str
    reason: str

    @property
    def line(self) -> str:
        return f"  {self.check:16}{self.result:13}{self.reason}"


def _halves_note(summary: Summary) -> str:
    return " as high or low" * bool(summary["scale"])


def _cohort_unchecked(summary: Summary) -> bool:
    """Whether a cohort prior may have used other subjects' labels that were not recorded."""
    return summary["added_unknown"] == "not recorded" and summary["subjects"] > 1


def _against_chance(summary: Summary) -> tuple[str, str]:
    if summary["p_value"] is None:
        return NOT_CHECKED, _UNTESTABLE["few" if summary["scale"] else "ambiguous"]
    shuffled = "a score test" if summary["scale"] else f"shuffling {summary['shuffled']}"
    if verdict.is_low(summary["p_value"]):
        limit = "; what borrowed labels explain was not checked" * _cohort_unchecked(summary)
        return PASSED, f"{p_in_words(summary['p_value'])}, {shuffled}{limit}"
    if not verdict.has_signal(summary):
        return (
            FAILED,
            f"luck could explain the score ({p_in_words(summary['p_value'])}, {shuffled})",
        )
    if summary["p_value"] == 1 and summary["added_unknown"] == "few left":
        return NOT_CHECKED, f"it beats luck, but {_UNTESTABLE['few left']}"
    doubt = "recognising the trial, person, film or time could explain it"
    return FAILED, f"{doubt} ({p_in_words(summary['p_value'])})"


def _adds(summary: Summary) -> tuple[str, str]:
    if summary["added"] is None:
        return NOT_CHECKED, _UNTESTABLE[summary["added_unknown"]]
    if verdict.is_external(summary) and summary["leaky"]:
        return NOT_CHECKED, "the split leaks"
    if "duplicate" in summary["confounds"]:
        return NOT_CHECKED, "the test takes copies of a trial for new trials"
    if summary.get("gaps_in_folds"):
        return NOT_CHECKED, "the test takes no account of why trials are missing"
    reason = f"{p_in_words(summary['added_p_value'])}, {held_fixed(summary)}"
    if verdict.adds(summary):
        return PASSED, reason
    return FAILED, reason + ", but the score did not rise" * verdict.is_low(
        summary["added_p_value"]
    )


def _why_not_checked(summary: Summary, kind: str) -> str:
    reasons = {
        _NO_DESIGN: not summary["design_checked"],
        _DIAL: summary["lag_s"] is not None,
        "the order of the trials is not known": kind == "time" and not summary["order_known"],
        "no stimulus is named": kind == "stimulus" and not summary["stimuli"],
        "no stimulus is shown twice": kind == "stimulus" and not summary["repeated_stimuli"],
        _UNTESTABLE["not recorded"]: kind != "recording" and _cohort_unchecked(summary),
        _UNTESTABLE["few"]: summary["trials"] < _FEWEST_TO_FLAG,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _covariate(summary: Summary, kind: str, covariate: str) -> tuple[str, str]:
    if confound := next(
        (detail for detail in summary["confound_details"] if detail["kind"] == kind), None
    ):
        accuracy, note = confound["accuracy"], _halves_note(summary)
        return FAILED, f"{covariate} alone gets {accuracy:.0%} of trials right{note}"
    if reason := _why_not_checked(summary, kind):
        return NOT_CHECKED, reason
    if kind == "stimulus" and summary["follows_stimuli"]:
        return PASSED, "labels do follow it, but the training labels gave no strong guess from it"
    return PASSED, f"the training labels gave no strong guess from {covariate}"


def _duplicates(summary: Summary) -> tuple[str, str]:
    if "duplicate" in summary["confounds"]:
        return FAILED, "some trials hold the same samples"
    if not summary["signals_checked"]:
        return NOT_CHECKED, "no signal was recorded for it" if summary[
            "design_checked"
        ] else _NO_DESIGN
    return PASSED, "no two trials were found to hold the same samples"


def _artefact(summary: Summary, kind: str) -> tuple[str, str]:
    if not (artefact := summary["artefacts"][kind]):
        if summary["config"]["data"].get("remove_artefacts"):
            return NOT_CHECKED, "data.remove_artefacts took out what would be measured"
        reason = _UNMEASURED[kind] if summary["artefacts_measured"] else _NO_MEASURES
        return NOT_CHECKED, f"it cannot be told, since {reason}"
    source = {"eyes": "EOG", "muscle": "EMG"}[kind] * artefact["from_own_channels"] or "the scalp"
    score = f"{artefact['accuracy']:.0%}{_halves_note(summary)} ({p_in_words(artefact['p_value'])})"
    alone = f"measured from {source}, they alone get {score}"
    return FAILED if artefact["flagged"] else PASSED, alone


def _control(summary: Summary) -> tuple[str, str]:
    score = f"labels shuffled among trials score {summary['control_accuracy']:.0%}"
    return FAILED if summary["leaky"] else PASSED, score


def _split(summary: Summary) -> tuple[str, str]:
    if summary["leaky"]:
        return FAILED, verdict.leaks_in_words(summary)
    if summary["gaps_in_folds"]:
        return FAILED, verdict.unpredicted(summary)
    return PASSED, "no test trial was trained on, or is known to overlap one that was"


def design_checks(summary: Summary) -> list[Check]:
    return [
        Check("Recording", *_covariate(summary, "recording", "the file or session")),
        Check("Time and order", *_covariate(summary, "time", "a trial's place in time")),
        Check("Stimulus", *_covariate(summary, "stimulus", "the stimulus")),
        Check("Duplicates", *_duplicates(summary)),
    ]


def checks(summary: Summary) -> list[Check]:
    """Returns every check that applies to the run, in the order that reports show them."""
    rows = [
        Check("Beats chance", *_against_chance(summary)),
        Check("The EEG adds", *_adds(summary)),
        *design_checks(summary),
        Check("Eyes", *_artefact(summary, "eyes")),
        Check("Muscles", *_artefact(summary, "muscle")),
    ]
    if verdict.is_external(summary):
        rows.append(Check("Split", *_split(summary)))
    elif summary["config"]["split"]["protocol"] == "window":  # elsewhere it cannot fail
        rows.append(Check("Control", *_control(summary)))
    return rows
