"""A run's outcome in plain sentences."""

import math
from pathlib import PurePath
from typing import Any

import numpy as np

from eegjax.config import DataSettings, registry
from eegjax.features.describing import views
from eegjax.report.prose import design_warnings, label_changes
from eegjax.support import listing
from eegjax.verdict import gain

Summary = dict[str, Any]
ALPHA = 0.05
SIMULATED = "SIMULATED: this data is made up, and the scores say nothing about real EEG."
_PROTOCOLS = {
    "trial": "within subject, whole trials held out",
    "session": "within subject, whole sessions held out",
    "subject": "whole subjects held out",
    "block": "within subject, stretches of time held out",
    "stimulus": "within subject, whole stimuli held out",
    "published": "the data set's published split",
    "window": "within subject, windows shuffled into folds as in the papers",
}
UNKNOWN = {
    "stimulus": "The stimulus fixes the label, so feeling and film cannot be told apart under this"
    " protocol.",
    "order": "Everyone has the same labels in the same order, which is a stimulus by another name."
    " So the label and the place in the order cannot be told apart.",
    "person": "Each person has one label, so the label and the person cannot be told apart.",
    "session": "Each session has one label, so the label and the session cannot be told apart.",
    "recording": "Each recording has one label, so the label and the file cannot be told apart.",
    "trial": "Each test trial was trained on too, so its label is known without any EEG.",
    "cues": "The labels are all but known without any EEG, which leaves it nothing to add.",
    "ambiguous": "No test trial has a single label to score.",
    "few": "There are too few scored trials to tell what the EEG adds.",
    "not recorded": "What the EEG adds was not checked, since this workdir did not record which"
    " labels the learner had. Run its train command again to do so.",
}
_DOUBTS = {"eyes": "eyes", "muscle": "muscles", "duplicate": "copies of trials"}
_GENERIC_NAMES = ("trials", "table", "data", "eeg", "labels")
_BAR = 30  # characters
_MOST_TIMES = 100
NO_STIMULUS = " No stimulus is named, so the EEG may only be telling the films or tasks apart."
UNCERTAIN = " The EEG leans the right way, but the size of the gain is uncertain."


def fraction(value: float | None) -> str:
    """Formats a score with three decimals, or as "n/a" if it is undefined."""
    return "n/a" if value is None or np.isnan(value) else f"{value:.3f}"


def p_in_words(p_value: float) -> str:
    """Formats a p-value, with a floor of 0.0001 since the tests are inexact in the far tail."""
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def _points(share: float) -> str:
    return f"{round(100 * share):d}".replace("-", "−")


def _study(data: dict[str, Any]) -> str:
    if data["name"] != "recordings":
        return (
            "simulated data"
            if data["name"] == "simulated"
            else data["name"].upper().replace("_", "-")
        )
    path = PurePath(data["path"] or "")
    names = (path.stem, path.parent.name) if path.stem.lower() in _GENERIC_NAMES else (path.stem,)
    return next((name for name in reversed(names) if name.strip(".")), "your recordings")


def target_of(summary: Summary) -> str:
    return DataSettings.model_construct(**summary["config"]["data"]).target_name


def cut_at(data: dict[str, Any]) -> str:
    cut = data["threshold"]
    return "each subject's median" if cut == "median" else f"{cut:g}"


def tested_on(summary: Summary) -> str:
    new = summary["config"]["split"]["protocol"] == "subject"
    return "people it had not learnt from" if new else "the people it learnt from"


def is_external(summary: Summary) -> bool:
    """Whether the summary comes from `eegjax judge`."""
    return "planned" in summary


def leaks_in_words(summary: Summary) -> str:
    words = {
        "trained_on": "were trained on in their own fold",
        "overlapping": "overlap a training trial",
    }
    return ", and ".join(
        f"{n} test trial(s) {words[kind]}" for kind, n in summary["leaks"].items() if n
    )


def title(summary: Summary, targets: str = "") -> str:
    config, data = summary["config"], summary["config"]["data"]
    method, model = (config[section]["name"] for section in ("method", "model"))
    learner = method if method in registry.PIPELINES else f"{method} with {model}"
    values = (
        "{:g} to {:g}".format(*scale)
        if (scale := summary["scale"])
        else listing(summary["classes"], 5)
    )
    target, protocol = f"{target_of(summary)} ({values})", _PROTOCOLS[config["split"]["protocol"]]
    if is_external(summary):
        learner = "the design alone" if summary["planned"] else "another tool's predictions"
        protocol = protocol.removeprefix("within subject, ").removesuffix(" as in the papers")
    return f"{_study(data)}, {targets or target}: {learner}, {protocol}"


def _is_low(p_value: float | None) -> bool:
    return p_value is not None and p_value <= ALPHA


def has_signal(summary: Summary) -> bool:
    """Whether the predictions follow the labels more than chance explains, for whatever reason."""
    return _is_low(summary["chance_p_value" if summary["scale"] else "shuffled_p_value"])


def adds(summary: Summary) -> bool:
    return _is_low(summary["added_p_value"])


def lead(summary: Summary) -> str:
    """The verdict in a sentence or two."""
    if summary["trial_accuracy"] is None:
        return "No test trial has a single label, so there is no accuracy to give."
    score = f"From the EEG, the model gets {summary['trial_accuracy']:.0%} of trials right"
    score += "." if has_signal(summary) else ", which luck could explain."
    if summary["added"] is None:
        return f"{score} {UNKNOWN[summary['added_unknown']]}"
    opening = f"{score} Without any EEG, the best guess gets {summary['without_eeg']:.0%}"
    return with_what_it_adds(opening, summary)


def with_what_it_adds(opening: str, summary: Summary) -> str:
    """Ends the sentence `opening` by saying whether the EEG adds to the no-EEG baseline."""
    if not adds(summary):
        return f"{opening}, and the EEG was not shown to add to that."
    doubts = [_DOUBTS[kind] for kind in summary["confounds"] if kind in _DOUBTS]
    if doubts := doubts + ["a leak in the split"] * (is_external(summary) and summary["leaky"]):
        return f"{opening}. The recordings add to that, but {' and '.join(doubts)} may be why."
    return f"{opening}, and the EEG adds to that."


def scores_drawn(summary: Summary) -> dict[str, float]:
    """The trial accuracies for the bar chart: chance, without EEG, EEG alone and both."""
    scores = {
        "chance": 1 / len(summary["classes"]),
        "without EEG": summary["without_eeg"],
        "EEG alone": summary["trial_accuracy"],
        "both together": summary["with_eeg"],
    }
    return {name: score for name, score in scores.items() if score is not None}


def bars(summary: Summary) -> list[str]:
    return [
        f"  {name:14}{'#' * round(_BAR * score):.<{_BAR}} {score:.0%}"
        for name, score in scores_drawn(summary).items()
    ]


def films_held_out(summary: Summary) -> str:
    """Advises how to hold stimuli out, or says why that is not possible."""
    confound = next(
        (detail for detail in summary["confound_details"] if detail["kind"] == "stimulus"), None
    )
    if confound and confound["remedy"]:
        flags = "--split.protocol=stimulus and a new --workdir"
        return f"To hold the films out, run the same command with {flags}."
    if unnamed := summary["unnamed_stimuli"]:
        return f"To hold the films out, first name the stimulus of {unnamed} more trial(s)."
    return f"With {summary['stimuli']} stimuli, too few are left of each class to hold some out."


def _data_needed(summary: Summary) -> str:
    stated, times = f"{_points(gain.STATED_GAIN)} points", summary["data_needed"]
    if times is None:
        return ""
    if times <= 1:
        ruled_out = summary["added_interval"][1] <= gain.STATED_GAIN
        return f" A gain of {stated} would most likely have shown." * ruled_out
    if times > _MOST_TIMES:
        return f" To show a gain of {stated} would take over {_MOST_TIMES} times as many trials."
    people = summary["subjects"]
    more_trials, more_people = (
        float(f"{count * (times - 1):.2g}") for count in (summary["trials"] / people, people)
    )
    return (
        f" To show a gain of {stated} would take roughly {math.ceil(more_trials)} more trials"
        + (f" per person, or {math.ceil(more_people)} more people." if people > 1 else ".")
    )


def what_it_adds(summary: Summary) -> str:
    if summary["added"] is None:
        reason = summary["added_unknown"]
        return UNKNOWN[reason] + f" {films_held_out(summary)}" * (reason == "stimulus")
    low, high = summary["added_interval"]
    text = (
        f"Person, stimulus, recording and position alone get {summary['without_eeg']:.1%} of trials"
        f" right, and with the EEG {summary['with_eeg']:.1%}. That adds {_points(summary['added'])}"
        f" points (95% interval {_points(low)} to {_points(high)};"
        f" {p_in_words(summary['added_p_value'])})."
    )
    data = summary["config"]["data"]
    text += NO_STIMULUS * (
        not summary["stimuli"] and bool(data["threshold"] or data.get("ratings"))
    )
    if adds(summary):
        return text + UNCERTAIN * (low <= 0)
    ruled_out = (
        f" For this model, a gain of over {max(math.ceil(100 * high), 1)} points is ruled out."
    )
    return text + ruled_out + _data_needed(summary)


def what_carries_it(summary: Summary) -> str:
    """Names the views that together have over two thirds of the weight."""
    if not has_signal(summary):
        return "No view was shown to carry an effect, since luck could explain the score."
    ranked = sorted(summary["views"].items(), key=lambda pair: -pair[1])
    count = np.searchsorted(np.cumsum([weight for _, weight in ranked]), 2 / 3, "right") + 1
    named = [f"{views.title_of(name)} (weight {weight:.2f})" for name, weight in ranked[:count]]
    return f"The model relies most on {', then on '.join(named)}."


def sampled(summary: Summary) -> str:
    return f"{summary['subjects']} subjects" if summary["subjects"] > 1 else "one subject's trials"


def _interval(summary: Summary) -> str:
    low, high = summary["trial_accuracy_interval"]
    return f"95% interval over {sampled(summary)}: {low:.3f} to {high:.3f}"


def wrong_labels(summary: Summary) -> float | None:
    """The estimated share of wrong labels, or None if the model does not beat chance."""
    return summary["estimated_noise"] if has_signal(summary) else None


def headline(summary: Summary) -> str:
    """The main scores in one line."""
    spread = f" ({_interval(summary)})" if summary["trial_accuracy_interval"] else ""
    control = (
        f" Control {fraction(summary['control_accuracy'])}"
        f" (chance {fraction(summary.get('control_chance'))})."
    )
    noise, external = wrong_labels(summary), is_external(summary)
    return (
        f"Per trial {fraction(summary['trial_accuracy'])}{spread}."
        f" Accuracy {fraction(summary['accuracy'])} per {'row' if external else 'window'}."
        f" Majority class {fraction(summary['majority'])}."
        + control * (summary["config"]["split"]["protocol"] == "window" and not external)
        + ("" if noise is None else f" Estimated share of wrong training labels {noise:.2f}.")
    )


def caveats(summary: Summary) -> list[str]:
    """Returns the warnings to read beside a run's scores, such as a leaky split."""
    warnings = []
    if summary["leaky"] and is_external(summary):
        warnings.append(
            f"LEAKY: {leaks_in_words(summary)}, so the score may not hold for new trials. Hold out"
            " whole trials, and keep those that overlap them out of training."
        )
    elif summary["leaky"]:
        warnings.append(
            f"LEAKY: with labels shuffled among trials, a linear model still scores"
            f" {summary['control_accuracy']:.3f}, where luck explains up to"
            f" {summary['control_limit']:.3f}. The split lets a model recognise trials, so the"
            " accuracy says little about new ones. Use split.protocol=trial."
        )
    warnings += design_warnings.warnings_for(summary) + label_changes.warnings_for(summary)
    if summary["ambiguous_test_labels"]:
        warnings.append(
            f"Some test labels are ambiguous. {fraction(summary['in_candidates'])} of predictions"
            " lie inside the candidate set; accuracy counts only trials with a single label."
        )
    if summary["config"]["data"]["scaling"] == "minmax_with_test":
        warnings.append("The scaler was fitted on test data too, as in the paper's code.")
    elif summary["transductive"]:
        step = "ICA was fitted" if summary["config"]["data"]["ica"] else "features were recentred"
        step = "the learner could train" if summary["config"]["split"].get("transductive") else step
        warnings.append(
            f"TRANSDUCTIVE: {step} on the test signals too, without their labels. To score as well"
            " on a new person or session, you need such unlabelled signal from it first."
        )
    if summary["simulated"]:
        warnings.append(SIMULATED)
    if not summary["complete"]:
        warnings.append(
            "INCOMPLETE: some folds have not run. The same command again finishes them."
        )
    return warnings
