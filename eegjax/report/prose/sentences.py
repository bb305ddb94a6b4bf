"""What a run's score shows, in plain sentences. Subclasses word their kind of score."""

import abc
import dataclasses
from typing import ClassVar

from eegjax.report.prose import verdict
from eegjax.report.prose.verdict import Summary, p_in_words

# By `added_unknown`: the reason in a few words for the table of checks, and in full.
UNKNOWN = {
    "stimulus": (
        "the stimulus fixes the label",
        "The stimulus fixes the label, so feeling and film cannot be told apart under this"
        " protocol.",
    ),
    "shown once": (
        "no stimulus is shown twice",
        "No stimulus is shown twice, so feeling and film cannot be told apart. That takes more"
        " people, or repeats.",
    ),
    "order": (
        "the order fixes the label",
        "Everyone has the same labels in the same order, which is a stimulus by another name. So"
        " the label and the place in the order cannot be told apart.",
    ),
    **{
        name: (
            f"each {name} has one label",
            f"Each {name} has one label, so the label and the {noun} cannot be told apart.",
        )
        for name, noun in (("person", "person"), ("session", "session"), ("recording", "file"))
    },
    "run": (
        "runs of one label are on both sides of the split",
        "The labels come in runs that are on both sides of the split, so the label and the time"
        " cannot be told apart. Hold out whole runs, sessions or subjects.",
    ),
    "one label": ("all test trials have one label", "All the test trials have the same label."),
    "trial": (
        "the test trials were trained on",
        "Each test trial was trained on too, so its label is known without any EEG.",
    ),
    "cues": (
        "the labels are known without EEG",
        "The labels are all but known without any EEG, which leaves it nothing to add.",
    ),
    "ambiguous": ("no test trial has a single label", "No test trial has a single label to score."),
    "few": (
        "there are too few scored trials",
        "There are too few scored trials to tell what the EEG adds.",
    ),
    "few left": (
        "too few independent trials are left to compare",
        "With person, stimulus and position held fixed, too few independent trials are left to"
        " tell what the EEG adds.",
    ),
    "not recorded": (
        "this workdir did not record the learner's labels",
        "What the EEG adds was not checked, since this workdir did not record which labels the"
        " learner had. Run its train command again to do so.",
    ),
}
_DOUBTS = {"eyes": "eyes", "muscle": "muscles", "duplicate": "copies of trials"}


def held_fixed(summary: Summary) -> str:
    """Names what the test held fixed, as in "with person and position held fixed"."""
    *others, last = summary["held_fixed"] or ["nothing"]
    return f"with {' and '.join(filter(None, [', '.join(others), last]))} held fixed"


@dataclasses.dataclass(frozen=True)
class Prose(abc.ABC):
    """The sentences of one summary."""

    summary: Summary

    score_name: ClassVar[str]  # the summary's entry for the EEG's own score
    no_score: ClassVar[str]  # why that can be missing
    verb: ClassVar[str]  # what a guess does to a score

    @abc.abstractmethod
    def performance(self, score: float) -> str:
        """What a predictor with this score does, as in "gets 80% of trials right"."""

    @abc.abstractmethod
    def figure(self, score: float, precise: bool = False) -> str:
        """A score alone, as in "80%"."""

    @abc.abstractmethod
    def difference(self, gain: float, with_unit: bool = True) -> str:
        """A difference of scores, as in "5 points"."""

    @abc.abstractmethod
    def bars(self) -> list[str]:
        """Lines that set the scores without EEG, of the EEG alone and of both side by side."""

    @abc.abstractmethod
    def headline(self) -> str:
        """The main scores in one line."""

    @abc.abstractmethod
    def shown_scores(self) -> list[str]:
        """The columns of a table of subjects."""

    @abc.abstractmethod
    def how_good(self) -> str: ...

    @abc.abstractmethod
    def chance(self) -> str: ...

    def data_needed(self) -> str:
        return ""

    def lead(self) -> str:
        """The verdict in a few sentences."""
        summary = self.summary
        if (score := summary[self.score_name]) is None:
            return self.no_score
        by_luck = not verdict.has_signal(summary) and not verdict.adds(summary)
        text = f"From the EEG, the model {self.performance(score)}"
        text += ", which luck could explain." if by_luck else "."
        text += f" {verdict.unpredicted(summary)}." * bool(verdict.unpredicted(summary))
        if summary["added"] is None:
            return f"{text} {UNKNOWN[summary['added_unknown']][1]}"
        text += (
            f" Without any EEG, the best guess {self.verb} {self.figure(summary['without_eeg'])}"
        )
        if score < summary["without_eeg"]:
            text += f" (both together {self.figure(summary['with_eeg'])})"
        if not verdict.adds(summary):
            return f"{text}, and the EEG was not shown to add to that."
        doubts = [_DOUBTS[kind] for kind in summary["confounds"] if kind in _DOUBTS]
        doubts += ["a leak in the split"] * (verdict.is_external(summary) and summary["leaky"])
        if doubts := doubts + ["the missing trials"] * summary.get("gaps_in_folds", False):
            return f"{text}. The recordings add to that, but {' and '.join(doubts)} may be why."
        return f"{text}, and the EEG adds to that."

    def _limits(self) -> str:
        """What the test could not hold fixed."""
        summary, data = self.summary, self.summary["config"]["data"]
        if summary["held_out"]:
            name = summary["held_out"][0]
            return (
                f" Each {name} has one label and was held out, so the EEG may be reading something"
                f" else of the {name} that goes with its label."
            )
        rated = summary["scale"] or data["threshold"] or data.get("ratings")
        if "stimulus" in summary["held_fixed"]:
            count = summary["unnamed_stimuli"]
            return f" The test left out {count} trial(s) that name no stimulus." * bool(count)
        if not rated and not summary["stimuli"]:
            return ""
        unnamed = "Most trials name no stimulus" if summary["stimuli"] else "No stimulus is named"
        return f" {unnamed}, so the EEG may only be telling the films or tasks apart."

    def what_it_adds(self) -> str:
        summary, reason = self.summary, self.summary["added_unknown"]
        if summary["added"] is None:
            advice = f" {verdict.films_held_out(summary)}" if reason == "stimulus" else ""
            return UNKNOWN[reason][1] + advice
        (low, high), p_value = summary["added_interval"], p_in_words(summary["added_p_value"])
        bounds = " to ".join(self.difference(bound, with_unit=False) for bound in (low, high))
        gain = f"{self.difference(summary['added'])} (95% interval {bounds}"
        opening = "Under the first seed, a" if summary["seeds"] > 1 else "A"
        text = (
            f"{opening} guess from person, stimulus, recording and position {self.verb}"
            f" {self.figure(summary['without_eeg'], precise=True)}, and with the EEG"
            f" {self.figure(summary['with_eeg'], precise=True)}."
        )
        if verdict.adds(summary):
            uncertain = " The EEG leans the right way, but the size of the gain is uncertain."
            return f"{text} That adds {gain}; {p_value}).{self._limits()}{uncertain * (low <= 0)}"
        text += f" The difference is {gain}). {held_fixed(summary).capitalize()}, the EEG"
        if verdict.is_low(summary["added_p_value"]):
            return f"{text} follows the label ({p_value}), but to no gain.{self._limits()}"
        drift = " beyond a drift that both share" * summary["shared_drift"]
        most = self.difference(max(-(-high // 0.01), 1) / 100)
        return (
            f"{text} was not shown to follow the label{drift} ({p_value}). For"
            f" this model, a gain of over {most} is ruled out.{self.data_needed()}"
        )

    def plan(self) -> str:
        """The verdict on a design without predictions."""
        score, reason = self.summary["without_eeg"], self.summary["added_unknown"]
        if score is None:
            return "There are too few trials to tell what is known without any EEG."
        ending = UNKNOWN[reason][1] if reason else "A model must add to that."
        return f"Without any EEG, the best guess {self.performance(score)}{self._blind()}. {ending}"

    def _blind(self) -> str:
        return ""
