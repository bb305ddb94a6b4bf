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
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.rating_assessment import RatingAssessment
from eegjax.verdict.samples import VARIANCE_FACTOR

# These entries are null where they cannot be computed.
_NULLABLE = (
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
_NULLABLE_FOR_RATINGS = (
    "chance_p_value",
    "correlation_interval",
    "accuracy_without_eeg",
    *(f"{score}_{side}_eeg" for score in ("mae", "concordance") for side in ("without", "with")),
)


def _by_trial(counts: pd.DataFrame, classes: Sequence[str]) -> significance.TrialPredictions:
    trials = counts.index.to_frame(index=False)
    return significance.TrialPredictions(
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
    by_trial: significance.TrialPredictions, scores: pd.DataFrame, protocol: str
) -> dict[str, Any]:
    """The permutation test and the intervals that take trials for independent."""
    p_value = significance.p_value(by_trial, protocol)
    trials = len(by_trial.label) / VARIANCE_FACTOR
    return {
        "p_value": p_value,
        "shuffled_p_value": p_value,
        "shuffled": "trials",
        "accuracy_interval": list(significance.interval(scores["accuracy"], trials)),
        "trial_accuracy_interval": list(significance.interval(scores["trial_accuracy"], trials)),
    }


def _with_its_design(
    assessment: Assessment,
    counts: pd.DataFrame,
    classes: Sequence[str],
    scores: pd.DataFrame,
    p_value: float,
) -> dict[str, Any]:
    """The tests and intervals under the design's clusters. The largest p-value is reported."""
    rows = counts.index.droplevel("label").get_indexer(
        index_of(assessment.circumstances.trials)[assessment.label_sums.row]
    )
    by_trial = _by_trial(counts.iloc[rows], classes)
    by_unit = {"trials": p_value} | {
        name: significance.p_value_of_units(by_trial, unit)
        for name, unit in assessment.samples.units.items()
    }
    shuffled = max(reversed(by_unit), key=by_unit.__getitem__)
    right = by_trial.counts[np.arange(len(rows)), by_trial.label] / by_trial.counts.sum(-1)
    return {
        "p_value": max(by_unit[shuffled], assessment.p_beyond_covariates()),
        "shuffled_p_value": by_unit[shuffled],
        "shuffled": shuffled,
        "accuracy_interval": assessment.interval(right, scores["accuracy"].mean()),
        "trial_accuracy_interval": assessment.interval(
            baseline.hits(assessment.probs, assessment.label), scores["trial_accuracy"].mean()
        ),
    }


def tests(
    predictions: pd.DataFrame,
    scores: pd.DataFrame,
    stored: Sequence[Design | None],
    manifest: dict[str, Any],
) -> tuple[dict[str, Any], Assessment | None]:
    """The summary's tests against chance and the no-EEG baseline, and their assessment if any.

    The arguments are those of `verdict`. Only the first seed's outputs meet the baseline.
    """
    config, classes = manifest["config"], manifest["classes"]
    protocol, in_time_order = config["split"]["protocol"], manifest.get("in_time_order", False)
    labels_recorded = all(design and design.training_labels for design in stored)
    summary: dict[str, Any] = dict.fromkeys(_NULLABLE) | {"trials": 0}
    summary["added_unknown"] = "few" if labels_recorded else "not recorded"
    if not predictions["label"].isin(classes).any():
        return summary | {"added_unknown": "ambiguous"}, None
    counts = _counts(predictions, classes)
    summary |= _without_a_design(_by_trial(counts, classes), scores, protocol)
    summary["trials"] = len(counts)
    present = [design for design in stored if design]
    if len(present) < len(stored):
        return summary, None
    filled = [
        design if design.training_labels else designs.with_clean_labels(design)
        for design in present
    ]
    first = predictions[predictions["seed"] == config["seed"]]
    probs = first.groupby(KEYS)[[f"p_{name}" for name in classes]].mean()
    assessment = Assessment(
        filled, baseline.label_sums_of(filled, in_time_order), probs, protocol, in_time_order
    )
    if len(assessment.label) < 2:
        return summary, None
    summary |= _with_its_design(assessment, counts, classes, scores, summary["p_value"])
    if labels_recorded:
        summary |= {"added_unknown": None} | assessment.added()
    return summary, assessment


def _baseline_accuracy(
    assessment: RatingAssessment, classes: pd.Series, config: dict[str, Any]
) -> float:
    """The no-EEG baseline's accuracy, with its predictions cut into classes as the ratings were."""
    data, table = DataSettings(**config["data"]), assessment.rows
    predicted = pd.Series(assessment.as_ratings(assessment.without_eeg), table.index)
    predicted_class = predicted.groupby("subject").transform(
        lambda of_subject: [
            label[0] for label in ratings.cut(of_subject.tolist(), data.replace(threshold_margin=0))
        ]
    )
    labels = classes.reindex(table.index)
    return (predicted_class == labels)[labels != ""].groupby("subject").mean().mean()


def rating_tests(
    predictions: pd.DataFrame,
    scores: pd.DataFrame,
    stored: Sequence[Design | None],
    manifest: dict[str, Any],
) -> tuple[dict[str, Any], Assessment | None]:
    """`tests` for ratings. The returned assessment is of a median split per person."""
    config = manifest["config"]
    recorded = [design for design in stored if design and design.training_labels]
    first = predictions[predictions["seed"] == config["seed"]].groupby(KEYS)
    summary: dict[str, Any] = dict.fromkeys((*_NULLABLE, *_NULLABLE_FOR_RATINGS))
    summary["trials"] = len(first)
    if len(recorded) < len(stored) or scores["correlation"].isna().all() or len(first) < 2:
        reason = "few" if len(recorded) == len(stored) else "not recorded"
        return summary | {"added_unknown": reason}, None
    assessment = RatingAssessment(
        recorded,
        first[["rating", "reach", "predicted", "usual"]].mean(),
        Scale(*manifest["scale"]),
        config["split"]["protocol"],
        manifest["in_time_order"],
    )
    summary |= assessment.against_chance() | assessment.added()
    summary["correlation_interval"] = assessment.interval(scores["correlation"].mean())
    if "label_class" in predictions:
        summary["accuracy_without_eeg"] = _baseline_accuracy(
            assessment, first["label_class"].first(), config
        )
    summary |= {name: None for name, figure in summary.items() if figure != figure}  # NaN
    return summary, assessment.in_halves()


def verdict(
    predictions: pd.DataFrame,
    scores: pd.DataFrame,
    stored: Sequence[Design | None],
    manifest: dict[str, Any],
) -> dict[str, Any]:
    """Returns the entries of summary.json on significance, baseline, confounds and artefacts.

    It takes all folds' predictions, each subject's scores, and each subject set's stored design.
    """
    classes = ratings.CLASSES if manifest.get("scale") else manifest["classes"]
    summary, assessment = (rating_tests if manifest.get("scale") else tests)(
        predictions, scores, stored, manifest
    )
    config, recorded = manifest["config"], [design for design in stored if design]
    protocol, in_time_order = config["split"]["protocol"], manifest.get("in_time_order", False)
    measurable = assessment and not config["data"].get("remove_artefacts")
    measured = {
        kind: assessment.artefact(kind) if assessment and measurable else None
        for kind in artefacts.KINDS
    }
    label_sums = assessment.all_label_sums if assessment else None
    findings = confounds.check(recorded, protocol, in_time_order, label_sums)
    findings += [
        confounds.Finding(
            kind, artefact["accuracy"], without=artefact["without"], survives=artefact["survives"]
        )
        for kind, artefact in measured.items()
        if artefact and artefact["flagged"]
    ]
    stimuli = [name for design in recorded for name in design.trials.stimulus.tolist()]
    named = [name for name in stimuli if name]
    return summary | {
        "artefacts": measured,
        "artefacts_measured": bool(assessment and assessment.has_artefacts),
        "signals_checked": any(len(design.trials.landmarks) for design in recorded),
        "stimuli": len({*named}),
        "follows_stimuli": bool(assessment and "stimuli" in assessment.samples.units),
        "unnamed_stimuli": len(stimuli) - len(named),
        "repeated_stimuli": len({*named}) < len(named),
        "order_known": any(
            Circumstances(design.trials, in_time_order).position.any() for design in recorded
        ),
        "confounds": [finding.kind for finding in findings],
        "confound_details": [confounds.as_record(finding, classes) for finding in findings],
        "design_checked": len(recorded) == len(stored),
    }
