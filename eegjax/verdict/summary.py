"""The part of a run's summary that says what its score shows, from its folds and its designs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings
from eegjax.features.checking import artefacts
from eegjax.verdict import baseline, designs, significance
from eegjax.verdict.assessment import KEYS, Assessment, index_of
from eegjax.verdict.checks import confounds
from eegjax.verdict.cues import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.rating_assessment import RatingAssessment
from eegjax.verdict.samples import VARIANCE_FACTOR

# These are null where they cannot be told.
_OPEN = (
    "p_value",
    "shuffled_p_value",
    "shuffled",
    "accuracy_interval",
    "trial_accuracy_interval",
    "without_eeg",
    "with_eeg",
    "added",
    "added_interval",
    "added_p_value",
    "added_unknown",
    "data_needed",
)
_OPEN_FOR_RATINGS = (
    "chance_p_value",
    "correlation_interval",
    "accuracy_without_eeg",
    *(f"{score}_{side}_eeg" for score in ("mae", "concordance") for side in ("without", "with")),
)


def _guesses(counts: pd.DataFrame, classes: Sequence[str]) -> significance.Guesses:
    trials = counts.index.to_frame(index=False)
    return significance.Guesses(
        counts.to_numpy(),
        pd.Index(classes).get_indexer(trials["label"]),
        *(trials.groupby(KEYS[:depth]).ngroup().to_numpy() for depth in (1, 2)),
    )


def _counts(predictions: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    """For each trial with a single label, how many of its windows went to each class."""
    table = predictions.loc[predictions["label"].isin(classes), [*KEYS, "label", "predicted"]]
    return (
        table.value_counts()
        .unstack(fill_value=0)
        .reindex(columns=classes, fill_value=0)
        .sort_index()
    )


def _without_a_design(
    guesses: significance.Guesses, scores: pd.DataFrame, protocol: str
) -> dict[str, Any]:
    p_value, trials = significance.p_value(guesses, protocol), len(guesses.label) / VARIANCE_FACTOR
    return {
        "p_value": p_value,
        "shuffled_p_value": p_value,
        "shuffled": "trials",
        "accuracy_interval": list(significance.interval(scores["accuracy"], trials)),
        "trial_accuracy_interval": list(significance.interval(scores["trial_accuracy"], trials)),
    }


def _with_its_design(
    found: Assessment,
    counts: pd.DataFrame,
    classes: Sequence[str],
    scores: pd.DataFrame,
    p_value: float,
) -> dict[str, Any]:
    """The test is the most cautious of those for each unit that the design makes exchangeable."""
    rows = counts.index.droplevel("label").get_indexer(
        index_of(found.known.trials)[found.votes.row]
    )
    guesses = _guesses(counts.iloc[rows], classes)
    by_unit = {"trials": p_value} | {
        name: significance.p_value_of_units(guesses, unit)
        for name, unit in found.samples.units.items()
    }
    shuffled = max(reversed(by_unit), key=by_unit.__getitem__)
    right = guesses.counts[np.arange(len(rows)), guesses.label] / guesses.counts.sum(-1)
    return {
        "p_value": max(by_unit[shuffled], found.p_beyond_cues()),
        "shuffled_p_value": by_unit[shuffled],
        "shuffled": shuffled,
        "accuracy_interval": found.interval(right, scores["accuracy"].mean()),
        "trial_accuracy_interval": found.interval(
            baseline.hits(found.probs, found.label), scores["trial_accuracy"].mean()
        ),
    }


def tests(
    predictions: pd.DataFrame,
    scores: pd.DataFrame,
    stored: Sequence[Design | None],
    manifest: dict[str, Any],
) -> tuple[dict[str, Any], Assessment | None]:
    """The score against chance, and against the rival. The rival meets the first seed's outputs."""
    config, classes = manifest["config"], manifest["classes"]
    protocol, in_time_order = config["split"]["protocol"], manifest.get("in_time_order", False)
    taught = all(own and own.lessons for own in stored)
    summary: dict[str, Any] = dict.fromkeys(_OPEN) | {"trials": 0}
    summary["added_unknown"] = "few" if taught else "not recorded"
    if not predictions["label"].isin(classes).any():
        return summary | {"added_unknown": "ambiguous"}, None
    counts = _counts(predictions, classes)
    summary |= _without_a_design(_guesses(counts, classes), scores, protocol)
    summary["trials"] = len(counts)
    known = [own if own.lessons else designs.with_clean_lessons(own) for own in stored if own]
    if len(known) < len(stored):
        return summary, None
    first = predictions[predictions["seed"] == config["seed"]]
    probs = first.groupby(KEYS)[[f"p_{name}" for name in classes]].mean()
    found = Assessment(
        known, baseline.votes_of(known, in_time_order), probs, protocol, in_time_order
    )
    if len(found.label) < 2:
        return summary, None
    summary |= _with_its_design(found, counts, classes, scores, summary["p_value"])
    return summary | ({"added_unknown": None} | found.added() if taught else {}), found


def _rivals_accuracy(found: RatingAssessment, classes: pd.Series, config: dict[str, Any]) -> float:
    """Its guesses are cut as the ratings were."""
    data, table = DataSettings(**config["data"]), found.rows
    guessed = pd.Series(found.guessed(found.without_eeg), table.index)
    named = guessed.groupby("subject").transform(
        lambda own: [
            label[0] for label in ratings.cut(own.tolist(), data.replace(threshold_margin=0))
        ]
    )
    given = classes.reindex(table.index)
    return (named == given)[given != ""].groupby("subject").mean().mean()


def rating_tests(
    predictions: pd.DataFrame,
    scores: pd.DataFrame,
    stored: Sequence[Design | None],
    manifest: dict[str, Any],
) -> tuple[dict[str, Any], Assessment | None]:
    """As `tests`. The assessment is of each person's lower and higher half."""
    config, known = manifest["config"], [own for own in stored if own and own.lessons]
    first = predictions[predictions["seed"] == config["seed"]].groupby(KEYS)
    summary: dict[str, Any] = dict.fromkeys((*_OPEN, *_OPEN_FOR_RATINGS)) | {"trials": len(first)}
    if len(known) < len(stored) or scores["correlation"].isna().all() or len(first) < 2:
        return summary | {
            "added_unknown": "few" if len(known) == len(stored) else "not recorded"
        }, None
    found = RatingAssessment(
        known,
        first[["rating", "reach", "predicted", "usual"]].mean(),
        Scale(*manifest["scale"]),
        config["split"]["protocol"],
        manifest["in_time_order"],
    )
    summary |= found.against_chance() | found.added()
    summary["correlation_interval"] = found.interval(scores["correlation"].mean())
    if "label_class" in predictions:
        summary["accuracy_without_eeg"] = _rivals_accuracy(
            found, first["label_class"].first(), config
        )
    summary = {name: None if own != own else own for name, own in summary.items()}  # NaN
    return summary, found.in_halves()


def verdict(
    predictions: pd.DataFrame,
    scores: pd.DataFrame,
    stored: Sequence[Design | None],
    manifest: dict[str, Any],
) -> dict[str, Any]:
    """From all folds' predictions, each subject's scores, and each subject set's stored design."""
    classes = ratings.CLASSES if manifest.get("scale") else manifest["classes"]
    summary, found = (rating_tests if manifest.get("scale") else tests)(
        predictions, scores, stored, manifest
    )
    config, known = manifest["config"], [own for own in stored if own]
    protocol, in_time_order = config["split"]["protocol"], manifest.get("in_time_order", False)
    measurable = found and not config["data"].get("remove_artefacts")
    measured = {
        kind: found.artefact(kind) if found and measurable else None for kind in artefacts.KINDS
    }
    findings = confounds.check(known, protocol, in_time_order, found.all_votes if found else None)
    findings += [
        confounds.Finding(kind, own["accuracy"], without=own["without"], survives=own["survives"])
        for kind, own in measured.items()
        if own and own["flagged"]
    ]
    shown = [name for own in known for name in own.trials.stimulus.tolist()]
    named = [name for name in shown if name]
    return summary | {
        "artefacts": measured,
        "artefacts_measured": bool(found and found.has_artefacts),
        "signals_checked": any(len(own.trials.landmarks) for own in known),
        "stimuli": len({*named}),
        "follows_stimuli": bool(found and "stimuli" in found.samples.units),
        "unnamed_stimuli": len(shown) - len(named),
        "repeated_stimuli": len({*named}) < len(named),
        "order_known": any(
            Circumstances(own.trials, in_time_order).position.any() for own in known
        ),
        "confounds": [finding.kind for finding in findings],
        "confound_details": [confounds.as_record(own, classes) for own in findings],
        "design_checked": len(known) == len(stored),
    }
