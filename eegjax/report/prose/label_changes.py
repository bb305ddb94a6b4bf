"""What a method did to the training labels, in plain sentences."""

from collections.abc import Iterator
from typing import Any

from eegjax.report.prose import searches

_Fields = dict[str, Any]
_LIKE_GUESSING = 0.75  # of the changes that guessing would make


def _tally(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.0%})"


def _relabelling(summary: _Fields) -> Iterator[str]:
    counts, config = summary["relabelling"], summary["config"]
    labels, folds = f"{config['labels']['unit']} labels", counts["folds"]
    actions = []
    if single := counts["single"]:
        actions.append(f"changed {_tally(counts['changed'], single)} of {single:,} {labels}")
    if undecided := counts["undecided"]:
        actions.append(
            f"chose a class for {_tally(counts['settled'], undecided)} of {undecided:,} ambiguous"
            f" or missing {labels}"
        )
    where = f"the training sets of {folds} folds" if folds > 1 else "one fold's training set"
    yield f"In {where}, {searches.name_of(config, 'method')} {', and '.join(actions)}."
    if faulty := counts["faulty"]:
        sound, repaired, spoiled = counts["sound"], counts["repaired"], counts["spoiled"]
        harm = (
            f", and spoiled {_tally(spoiled, sound)} of the {sound:,} right ones" if sound else ""
        )
        yield f"It repaired {_tally(repaired, faulty)} of the {faulty:,} injected faults{harm}."
        yield (
            f"So {sound / (sound + faulty):.0%} of the labels were right before, and"
            f" {(sound - spoiled + repaired) / (sound + faulty):.0%} after."
        )


def sentences(summary: _Fields) -> list[str]:
    """Describes the changed labels, and the score without the method, if the run has them."""
    lines = [" ".join(_relabelling(summary))] if summary.get("relabelling") else []
    if (supervised := summary.get("supervised_accuracy")) is not None:
        lines.append(
            f"Trained on the labels as given, the plain model gets {supervised:.1%} of test windows"
            f" right. With {summary['config']['method']['name']} it gets {summary['accuracy']:.1%}."
        )
    return lines


def warnings_for(summary: _Fields) -> list[str]:
    """Warns if the final labels have little to do with the given ones."""
    counts = summary.get("relabelling")
    if not counts or counts["changed"] <= _LIKE_GUESSING * counts["changed_by_guessing"]:
        return []
    if counts["repaired"] > 2 * counts["spoiled"] and not counts["undecided"]:
        return []  # the injected faults are that many
    changed, by_guessing = (
        counts[key] / counts["single"] for key in ("changed", "changed_by_guessing")
    )
    return [
        f"RELABELLING: {summary['config']['method']['name']} changed {changed:.0%} of the labels,"
        f" and guessing would change {by_guessing:.0%}. Unless that many are wrong, the model had"
        " learnt too little to judge them. Do not rely on the final labels."
    ]
