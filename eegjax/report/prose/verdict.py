"""The phrases and warnings of a run's outcome that do not depend on its kind of score."""

from pathlib import PurePath
from typing import Any

import numpy as np

from eegjax.config import OWN_DATA, DataSettings, registry
from eegjax.features.describing import views
from eegjax.report.prose import design_warnings, label_changes, searches
from eegjax.support import listing
from eegjax.verdict.assessment import ALPHA

Summary = dict[str, Any]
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
_GENERIC_NAMES = ("trials", "table", "data", "eeg", "labels")


def fraction(value: float | None) -> str:
    """Formats a score with three decimals, or as "n/a" if it is undefined."""
    return "n/a" if value is None or np.isnan(value) else f"{value:.3f}"


def p_in_words(p_value: float) -> str:
    """Formats a p-value, with a floor of 0.0001 since the tests are inexact in the far tail."""
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def _study(data: dict[str, Any]) -> str:
    if data["name"] not in OWN_DATA:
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
    method, model = (searches.name_of(config, part) for part in ("method", "model"))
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


def is_low(p_value: float | None) -> bool:
    return p_value is not None and p_value <= ALPHA


def has_signal(summary: Summary) -> bool:
    """Whether the predictions follow the labels more than chance explains, for whatever reason."""
    chance = summary["chance_p_value" if summary["scale"] else "shuffled_p_value"]
    return is_low(chance) or is_low(summary["p_value"])


def adds(summary: Summary) -> bool:
    """Whether the conditional test passed, and the EEG also raised the baseline's score."""
    return is_low(summary["added_p_value"]) and summary["added"] > 0


def unpredicted(summary: Summary) -> str:
    """Says how many labelled trials another tool gave no prediction, if any."""
    if not (count := summary.get("unpredicted_trials")):
        return ""
    return f"{count} of {summary['labelled_trials']} labelled trials have no prediction"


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


def wrong_labels(summary: Summary) -> float | None:
    """The estimated share of wrong labels, or None if the model does not beat chance."""
    return summary["estimated_noise"] if has_signal(summary) else None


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
    if summary.get("gaps_in_folds"):
        warnings.append(
            f"MISSING: {unpredicted(summary)}. If they were dropped for their outcome, the score"
            " and its tests are wrong. Predict them, list them with set=train, or remove them from"
            " the trial table."
        )
    if unscored := summary["unscored_classes"]:
        warnings.append(
            f"UNSCORED: no test trial has the class {listing(unscored)}, so the scores say nothing"
            " of it, and chance counts only the other classes."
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
