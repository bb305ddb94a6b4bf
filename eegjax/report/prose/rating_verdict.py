"""The outcome of a run on ratings in plain sentences, under the names that `verdict.py` has."""

import math

import pandas as pd

from eegjax.evaluation.scores import rating_metrics
from eegjax.learners.rating_distribution import COVERAGE
from eegjax.report.prose import verdict
from eegjax.report.prose.verdict import Summary, fraction, p_in_words
from eegjax.runs.storage.results import SCORES

UNKNOWN = {
    "trial": "Each test trial was trained on too, so its rating is known without any EEG.",
    "cues": "The ratings are all but known without any EEG, which leaves it nothing to add.",
    "few": "There are too few ratings to tell what the EEG adds.",
    "not recorded": "What the EEG adds was not checked. Run the train command again to do so.",
}
_NO_CORRELATION = (
    f"No person has {rating_metrics.FEWEST_TO_CORRELATE} tested ratings that vary, so there is no"
    " correlation to give."
)
_SIDES = {"without EEG": "{}_without_eeg", "EEG alone": "{}", "both together": "{}_with_eeg"}


def _r(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def lead(summary: Summary) -> str:
    if summary["correlation"] is None:
        return _NO_CORRELATION
    score = (
        f"From the EEG, the model follows a person's ratings with r = {_r(summary['correlation'])}"
    )
    score += (
        "."
        if verdict.has_signal(summary) or verdict.adds(summary)
        else ", which luck could explain."
    )
    if summary["added"] is None:
        return f"{score} {UNKNOWN[summary['added_unknown']]}"
    opening = f"{score} Without any EEG, the best guess reaches {_r(summary['without_eeg'])}"
    return verdict.with_what_it_adds(opening, summary)


def side_by_side(summary: Summary) -> pd.DataFrame:
    """Tabulates each score for the no-EEG baseline, the model and both, and the EEG's gain."""
    named = summary | {f"correlation_{side}": summary[side] for side in ("without_eeg", "with_eeg")}
    scores = ["correlation", "mae", "concordance"]
    columns = {side: [named[key.format(score)] for score in scores] for side, key in _SIDES.items()}
    table = pd.DataFrame(columns, scores, dtype=float).rename_axis("score")
    return table.assign(added=table["both together"] - table["without EEG"])


def shown_scores(summary: Summary) -> list[str]:
    cut = ["trial_accuracy", *SCORES[:-1]] * (summary["trial_accuracy"] is not None)
    return [*rating_metrics.SCORES, *cut, *["lag_s"] * (summary["lag_s"] is not None)]


def bars(summary: Summary) -> list[str]:
    table = side_by_side(summary).rename_axis(None)
    return [
        f"  {line}" for line in table.to_string(float_format=fraction, na_rep="n/a").splitlines()
    ]


def what_it_adds(summary: Summary) -> str:
    if summary["added"] is None:
        return UNKNOWN[summary["added_unknown"]]
    low, high = summary["added_interval"]
    text = (
        f"Person, stimulus, recording and position alone reach r = {_r(summary['without_eeg'])},"
        f" and with the EEG {_r(summary['with_eeg'])}. That adds {_r(summary['added'])} (95%"
        f" interval {_r(low)} to {_r(high)}; {p_in_words(summary['added_p_value'])})."
    )
    text += verdict.NO_STIMULUS * (not summary["stimuli"])
    if verdict.adds(summary):
        return text + verdict.UNCERTAIN * (low <= 0)
    most = max(math.ceil(100 * high), 1) / 100
    return f"{text} For this model, a gain of over {most:.2f} is ruled out."


def _two_classes(summary: Summary) -> str:
    if summary["trial_accuracy"] is None:
        return ""
    return (
        f" Cut at {verdict.cut_at(summary['config']['data'])}, it gets"
        f" {fraction(summary['trial_accuracy'])} of trials right and"
        f" {fraction(summary['accuracy'])} of windows (majority class"
        f" {fraction(summary['majority'])}; trials without EEG"
        f" {fraction(summary['accuracy_without_eeg'])})."
    )


def _coverage(summary: Summary) -> str:
    if summary["coverage"] is None:
        return ""
    return f" The {COVERAGE:.0%} intervals hold {summary['coverage']:.0%} of the ratings."


def _lag(summary: Summary) -> str:
    lag = summary["lag_s"]
    return "" if lag is None else f" Ratings were taken {lag:g} s after the EEG (median of folds)."


def headline(summary: Summary) -> str:
    bounds, noise = summary["correlation_interval"], verdict.wrong_labels(summary)
    spread = f" (95% interval {bounds[0]:.3f} to {bounds[1]:.3f})" if bounds else ""
    return (
        f"Correlation within person {fraction(summary['correlation'])}{spread}. Mean absolute error"
        f" {fraction(summary['mae'])}. Concordance {fraction(summary['concordance'])}."
        + _coverage(summary)
        + ("" if noise is None else f" Estimated share of slips in training {noise:.2f}.")
        + _lag(summary)
        + _two_classes(summary)
    )


def how_good(summary: Summary) -> str:
    low, high = summary["scale"]
    text = (
        f"Tested on {verdict.tested_on(summary)}, a prediction is off by {summary['mae']:.2f} on"
        f" average, on a scale from {low:g} to {high:g}."
    )
    if summary["correlation_interval"]:
        least, most = map(_r, summary["correlation_interval"])
        text += (
            " Within a person, predicted and given ratings correlate at"
            f" {_r(summary['correlation'])} (95% interval over {verdict.sampled(summary)}: {least}"
            f" to {most})."
        )
    return text + _coverage(summary) + _lag(summary) + _two_classes(summary)


def chance(summary: Summary) -> str:
    within = summary["config"]["split"]["protocol"] != "subject"
    return "A correlation of 0." + within * (
        " With few trials it is lower, since a person's mean in training points away from the"
        " ratings that were held out. The tests allow for that."
    )
