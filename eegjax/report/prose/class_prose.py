"""The wording of accuracies."""

import math

from eegjax.report.prose import verdict
from eegjax.report.prose.sentences import Prose
from eegjax.report.prose.verdict import fraction
from eegjax.runs.storage.results import SCORES
from eegjax.verdict.class_assessment import STATED_GAIN

_BAR = 30  # characters
_MOST_TIMES = 100


class ClassProse(Prose):
    score_name = "trial_accuracy"
    no_score = "No test trial has a single label, so there is no accuracy to give."
    verb = "gets"

    @property
    def _scored_classes(self) -> int:
        return len(self.summary["classes"]) - len(self.summary["unscored_classes"])

    def performance(self, score: float) -> str:
        return f"gets {score:.0%} of trials right"

    def figure(self, score: float, precise: bool = False) -> str:
        return f"{score:.1%}" if precise else f"{score:.0%}"

    def difference(self, gain: float, with_unit: bool = True) -> str:
        points = round(100 * gain)
        return f"{points:d}".replace("-", "−") + f" point{'s' * (abs(points) != 1)}" * with_unit

    def _blind(self) -> str:
        return f", and a blind one {1 / self._scored_classes:.0%}"

    def scores_drawn(self) -> dict[str, float]:
        """The trial accuracies for the bar chart."""
        scores = {
            "chance": 1 / self._scored_classes,
            "without EEG": self.summary["without_eeg"],
            "EEG alone": self.summary["trial_accuracy"],
            "both together": self.summary["with_eeg"],
        }
        return {name: score for name, score in scores.items() if score is not None}

    def bars(self) -> list[str]:
        return [
            f"  {name:14}{'#' * round(_BAR * score):.<{_BAR}} {score:.0%}"
            for name, score in self.scores_drawn().items()
        ]

    def shown_scores(self) -> list[str]:
        return list(SCORES)

    def data_needed(self) -> str:
        summary = self.summary
        stated, times = self.difference(STATED_GAIN), summary["data_needed"]
        if times is None:
            return ""
        if times <= 1:
            ruled_out = summary["added_interval"][1] <= STATED_GAIN
            return f" A gain of {stated} would most likely have shown." * ruled_out
        if times > _MOST_TIMES:
            return (
                f" To show a gain of {stated} would take over {_MOST_TIMES} times as many trials."
            )
        people = summary["subjects"]
        more_trials, more_people = (
            float(f"{count * (times - 1):.2g}") for count in (summary["trials"] / people, people)
        )
        return (
            f" To show a gain of {stated} would take roughly {math.ceil(more_trials)} more trials"
            + (f" per person, or {math.ceil(more_people)} more people." if people > 1 else ".")
        )

    def headline(self) -> str:
        summary, spread = self.summary, ""
        if bounds := summary["trial_accuracy_interval"]:
            spread = " (95% interval over {}: {:.3f} to {:.3f})".format(
                verdict.sampled(summary), *bounds
            )
        control = (
            f" Control {fraction(summary['control_accuracy'])}"
            f" (chance {fraction(summary.get('control_chance'))})."
        )
        noise, external = verdict.wrong_labels(summary), verdict.is_external(summary)
        return (
            f"Per trial {fraction(summary['trial_accuracy'])}{spread}."
            f" Accuracy {fraction(summary['accuracy'])} per {'row' if external else 'window'}."
            f" Majority class {fraction(summary['majority'])}."
            + control * (summary["config"]["split"]["protocol"] == "window" and not external)
            + ("" if noise is None else f" Estimated share of wrong training labels {noise:.2f}.")
        )

    def how_good(self) -> str:
        summary = self.summary
        if summary["trial_accuracy"] is None:
            return "That cannot be said, since every test label is ambiguous."
        people, samples = verdict.tested_on(summary), verdict.sampled(summary)
        (low, high), data = summary["trial_accuracy_interval"], summary["config"]["data"]
        unit = "rows" if verdict.is_external(summary) else f"{data['window_s']:g} s windows"
        return (
            f"Tested on {people}, the model agrees with the label in"
            f" {summary['trial_accuracy']:.1%} of trials (95% interval over {samples}: {low:.1%} to"
            f" {high:.1%}), and in {summary['accuracy']:.1%} of {unit}."
        ) + " A window is judged with the help of the rest of its trial." * bool(summary["views"])

    def chance(self) -> str:
        classes, majority = self._scored_classes, self.summary["majority"]
        scored = " scored" * bool(self.summary["unscored_classes"])
        noun = "classes" if classes > 1 else "class"
        text = f"With {classes}{scored} {noun}, a blind guess gets {1 / classes:.1%}"
        if majority is None:
            return f"{text}."
        return f"{text}, and always naming the commonest training class gets {majority:.1%}."
