"""The wording of correlations and errors of ratings."""

import pandas as pd

from eegjax.evaluation.scores import rating_metrics
from eegjax.learners.rating_distribution import COVERAGE
from eegjax.report.prose import verdict
from eegjax.report.prose.sentences import Prose
from eegjax.report.prose.verdict import Summary, fraction
from eegjax.runs.storage.results import SCORES

_SIDES = {"without EEG": "{}_without_eeg", "EEG alone": "{}", "both together": "{}_with_eeg"}


def _r(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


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


class RatingProse(Prose):
    score_name = "correlation"
    no_score = (
        f"No person has {rating_metrics.FEWEST_TO_CORRELATE} tested ratings that vary, so there is"
        " no correlation to give."
    )
    verb = "reaches"

    def performance(self, score: float) -> str:
        return f"follows a person's ratings with r = {_r(score)}"

    def figure(self, score: float, precise: bool = False) -> str:
        return "r = " * precise + _r(score)

    def difference(self, gain: float, with_unit: bool = True) -> str:
        return _r(gain)

    def side_by_side(self) -> pd.DataFrame:
        """Tabulates each score for the no-EEG baseline, the model and both, and the EEG's gain."""
        summary = self.summary
        named = summary | {
            f"correlation_{side}": summary[side] for side in ("without_eeg", "with_eeg")
        }
        scores = ["correlation", "mae", "concordance"]
        columns = {
            side: [named[key.format(score)] for score in scores] for side, key in _SIDES.items()
        }
        table = pd.DataFrame(columns, scores, dtype=float).rename_axis("score")
        return table.assign(added=table["both together"] - table["without EEG"])

    def shown_scores(self) -> list[str]:
        summary = self.summary
        cut = ["trial_accuracy", *SCORES[:-1]] * (summary["trial_accuracy"] is not None)
        return [*rating_metrics.SCORES, *cut, *["lag_s"] * (summary["lag_s"] is not None)]

    def bars(self) -> list[str]:
        table = self.side_by_side().rename_axis(None)
        return [
            f"  {line}"
            for line in table.to_string(float_format=fraction, na_rep="n/a").splitlines()
        ]

    def headline(self) -> str:
        summary = self.summary
        bounds, noise = summary["correlation_interval"], verdict.wrong_labels(summary)
        spread = f" (95% interval {bounds[0]:.3f} to {bounds[1]:.3f})" if bounds else ""
        return (
            f"Correlation within person {fraction(summary['correlation'])}{spread}. Mean absolute"
            f" error {fraction(summary['mae'])}. Concordance {fraction(summary['concordance'])}."
            + _coverage(summary)
            + ("" if noise is None else f" Estimated share of slips in training {noise:.2f}.")
            + _lag(summary)
            + _two_classes(summary)
        )

    def how_good(self) -> str:
        summary = self.summary
        low, high = summary["scale"]
        text = (
            f"Tested on {verdict.tested_on(summary)}, a prediction is off by {summary['mae']:.2f}"
            f" on average, on a scale from {low:g} to {high:g}."
        )
        if summary["correlation_interval"]:
            least, most = map(_r, summary["correlation_interval"])
            text += (
                " Within a person, predicted and given ratings correlate at"
                f" {_r(summary['correlation'])} (95% interval over {verdict.sampled(summary)}:"
                f" {least} to {most})."
            )
        return text + _coverage(summary) + _lag(summary) + _two_classes(summary)

    def chance(self) -> str:
        within = self.summary["config"]["split"]["protocol"] != "subject"
        return "A correlation of 0." + within * (
            " With few trials it is lower, since a person's mean in training points away from the"
            " ratings that were held out. The tests allow for that."
        )
