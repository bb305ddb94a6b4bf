"""The part of a run's summary that says what its score shows, from its folds and its designs."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from eegjax.config import DataSettings
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings
from eegjax.features.checking import artefacts
from eegjax.verdict import designs
from eegjax.verdict.assessment import KEYS, Assessment
from eegjax.verdict.checks import artefact_check, confounds
from eegjax.verdict.class_assessment import ClassAssessment, without_a_design
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.rating_assessment import RatingAssessment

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
    "held_fixed",
    "held_out",
    "shared_drift",
)
_NULLABLE_FOR_RATINGS = (
    "chance_p_value",
    "correlation_interval",
    "accuracy_without_eeg",
    *(f"{score}_{side}_eeg" for score in ("mae", "concordance") for side in ("without", "with")),
)


def _assessment(
    predictions: pd.DataFrame, stored: Sequence[Design | None], manifest: dict[str, Any]
) -> Assessment | None:
    """The first seed's outputs beside their designs, or None if those were not recorded."""
    config, present = manifest["config"], [design for design in stored if design]
    scale = manifest.get("scale")
    if len(present) < len(stored) or (scale and not all(d.training_labels for d in present)):
        return None
    shared = (
        [d if d.training_labels else designs.with_clean_labels(d) for d in present],
        predictions[predictions["seed"] == config["seed"]],
        config["split"]["protocol"],
        manifest.get("in_time_order", False),
    )
    if scale:
        return RatingAssessment(*shared, Scale(*scale), DataSettings(**config["data"]))
    return ClassAssessment(*shared, manifest["classes"])


def tests(
    predictions: pd.DataFrame,
    scores: pd.DataFrame,
    stored: Sequence[Design | None],
    manifest: dict[str, Any],
) -> tuple[dict[str, Any], Assessment | None]:
    """The summary's tests against chance and the no-EEG baseline, and their assessment if any.

    The arguments are those of `verdict`.
    """
    rated, classes = bool(manifest.get("scale")), manifest["classes"]
    scored = predictions if rated else predictions[predictions["label"].isin(classes)]
    recorded = all(design and design.training_labels for design in stored)
    summary: dict[str, Any] = dict.fromkeys((*_NULLABLE, *_NULLABLE_FOR_RATINGS * rated))
    summary["trials"] = scored.groupby(KEYS).ngroups
    summary["seeds"] = int(predictions["seed"].nunique())
    summary["added_unknown"] = "few" if recorded else "not recorded"
    if scored.empty:
        return summary | {"added_unknown": "ambiguous"}, None
    if rated and scores["correlation"].isna().all():
        return summary, None
    assessment = _assessment(predictions, stored, manifest)
    if not assessment or len(assessment.label) < 2:
        protocol = manifest["config"]["split"]["protocol"]
        return summary | (
            {} if rated else without_a_design(scored, scores, classes, protocol)
        ), None
    summary |= assessment.against_chance(predictions, scores)
    summary |= assessment.added() if recorded else {}
    return {
        name: None if pd.isna(figure) is True else figure for name, figure in summary.items()
    }, assessment


def _unscored(predictions: pd.DataFrame, classes: Sequence[str]) -> list[str]:
    """The classes that no test trial has as its one label, unless that holds for all."""
    labels = {*predictions["label"].unique()}
    return [name for name in classes if name not in labels and labels & {*classes}]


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
    summary, of_target = tests(predictions, scores, stored, manifest)
    assessment = of_target.in_halves() if isinstance(of_target, RatingAssessment) else of_target
    assert isinstance(assessment, ClassAssessment | None)
    config, recorded = manifest["config"], [design for design in stored if design]
    protocol, in_time_order = config["split"]["protocol"], manifest.get("in_time_order", False)
    measurable = assessment and not config["data"].get("remove_artefacts")
    measured = {
        kind: artefact_check.check(assessment, kind) if assessment and measurable else None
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
        "unscored_classes": [] if manifest.get("scale") else _unscored(predictions, classes),
        "artefacts": measured,
        "artefacts_measured": bool(assessment and artefact_check.is_possible(assessment)),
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
