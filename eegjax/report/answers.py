"""The questions that a researcher has of a run, answered in plain words."""

from typing import Any

from eegjax.support import listing

_Summary = dict[str, Any]
_ALPHA, _MANY_WRONG = 0.05, 0.03
_CONFOUNDS = {
    "window": "other windows of the same trial",
    "recording": "the recording that a trial is in",
    "time": "when a trial came",
    "stimulus": "the stimulus",
    "duplicate": "copies of the same trial",
}


def beats_chance(summary: _Summary) -> bool:
    return summary["p_value"] is not None and summary["p_value"] <= _ALPHA


def _flawed(summary: _Summary) -> bool:
    return bool(summary["confounds"] or summary["leaky"])


def lead(summary: _Summary) -> str:
    """The verdict in one sentence."""
    if summary["accuracy"] is None:
        return "No test trial has a single label, so there is no accuracy to give."
    score = f"{summary['accuracy']:.0%} of windows right"
    if not beats_chance(summary):
        return f"The model gets {score}, which luck could explain."
    if _flawed(summary):
        return f"The model gets {score}, but a flaw in the design could account for some or all."
    return f"The model tells the classes apart: it gets {score}, more than luck explains."


def _how_good(summary: _Summary) -> str:
    if summary["accuracy"] is None:
        return "That cannot be said, since every test label is ambiguous."
    data, protocol = summary["config"]["data"], summary["config"]["split"]["protocol"]
    whose = (
        "people it had not learnt from" if protocol == "subject" else "the people it learnt from"
    )
    trials = summary["trial_accuracy"]
    return (
        f"Tested on {whose}, the model agrees with the label in {summary['accuracy']:.1%} of"
        f" {data['window_s']:g} s windows"
        + ("." if trials is None else f", and in {trials:.1%} of whole trials.")
    )


def _how_sure(summary: _Summary) -> str:
    if not (bounds := summary["accuracy_interval"]):
        return "There is no interval without an accuracy."
    over = f"{summary['subjects']} subjects" if summary["subjects"] > 1 else "one subject's trials"
    return f"The 95% interval over {over} runs from {bounds[0]:.1%} to {bounds[1]:.1%}."


def _chance(summary: _Summary) -> str:
    classes, p_value = len(summary["classes"]), summary["p_value"]
    text = f"With {classes} classes, a blind guess gets {1 / classes:.1%}"
    if summary["majority"] is None or p_value is None:
        return f"{text}."
    outcome = "beats chance" if beats_chance(summary) else "does not beat chance"
    return (
        f"{text}, and always naming the commonest training class gets {summary['majority']:.1%}."
        f" The model {outcome} (p = {p_value:.2g}, by shuffling the trials' labels)."
    )


def _design(summary: _Summary) -> str:
    if _flawed(summary):
        cues = listing(_CONFOUNDS[kind] for kind in summary["confounds"])
        found = [f"Labels can be guessed without any effect in the EEG, from {cues}."] * bool(cues)
        found += ["Even shuffled labels can be predicted in this split."] * summary["leaky"]
        return f"Not as it stands. {' '.join(found)} The warnings below say more."
    if not summary["design_checked"]:
        return "That is not known, since this run's design has not been checked."
    return (
        "No flaw was found. Labels cannot be guessed from the recording, the order of the trials,"
        " a named stimulus or duplicates, and a control with shuffled labels stays at chance"
        f" ({summary['control_accuracy']:.1%})."
    )


def _wrong_labels(summary: _Summary) -> str:
    noise, injected = summary["estimated_noise"], summary["config"]["labels"]["noise"]
    on_purpose = f" This run made {injected:.0%} of its training labels wrong on purpose."
    if noise is None:
        text = "This method does not estimate that, but eegjax audit does."
    elif not beats_chance(summary):
        text = "That cannot be judged by a model that is no better than chance."
    else:
        text = f"About {noise:.0%} of the training labels disagree with the EEG."
    return text + on_purpose * bool(injected)


def _next_step(summary: _Summary) -> str:
    config, found = summary["config"], summary["confound_details"]
    remedies = [own["remedy"] for own in found if own["remedy"]] + ["trial"] * summary["leaky"]
    if not summary["complete"]:
        return "Run the same command again, to finish the remaining folds."
    if remedies and remedies[0] != config["split"]["protocol"]:
        return f"Train again with --split.protocol={remedies[0]}, and report that score instead."
    if _flawed(summary):
        return "Follow the warnings below, and do not report this score without them."
    if not beats_chance(summary):
        other = config["method"]["name"] != "auto"
        return (
            "Check the events and labels with eegjax inspect, and the data quality below."
            f"{' Try the default recipe, without --config.' * other} More trials may be needed."
        )
    steps = []
    if (summary["estimated_noise"] or 0) >= _MANY_WRONG and not config["labels"]["noise"]:
        steps.append(
            "Run eegjax audit to see which labels look wrong, and check your notes on them."
        )
    if config["split"]["protocol"] != "subject" and summary["subjects"] > 1:
        steps.append("To learn how it does on a new person, add --split.protocol=subject.")
    return " ".join([*steps, "To keep a model for later use, run eegjax fit."])


def answers(summary: _Summary) -> dict[str, str]:
    return {
        "How good is it?": _how_good(summary),
        "How sure is that?": _how_sure(summary),
        "What would chance give?": _chance(summary),
        "Can the design be trusted?": _design(summary),
        "How many labels look wrong?": _wrong_labels(summary),
        "What next?": _next_step(summary),
    }
