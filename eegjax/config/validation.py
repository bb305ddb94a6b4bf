"""Checks config fields, each alone and all together, and words what is wrong."""

import re
from collections.abc import Mapping
from typing import Any

import pydantic
from ml_collections import ConfigDict

from eegjax.config import rating_rules, registry
from eegjax.config.options import options_in
from eegjax.config.settings import OWN_DATA, Settings
from eegjax.config.typed_values import PAIR_FIELDS
from eegjax.support import InputError, choices, nearest, references


def flatten(tree: Any, prefix: str = "") -> dict[str, Any]:
    """Flattens nested mappings to dotted names: ``{"a": {"b": 1}}`` becomes ``{"a.b": 1}``."""
    if not isinstance(tree, ConfigDict | Mapping):
        return {prefix.rstrip("."): tree}
    if prefix.rstrip(".") in PAIR_FIELDS:  # a mapping of the user's words, and no section
        return {prefix.rstrip("."): tuple(tree.items())}
    return {
        field: value
        for key, branch in tree.items()
        for field, value in flatten(branch, f"{prefix}{key}.").items()
    }


def field_names() -> list[str]:
    """The dotted name of every config field."""
    return list(flatten(Settings().model_dump()))


def _unknown_field(field: str) -> InputError:
    all_fields, (*sections, leaf) = field_names(), field.split(".")
    siblings = [name for name in all_fields if sections and name.split(".")[:-1] == sections]
    if moved := [name for name in all_fields if name.split(".")[-1] == leaf]:
        meant = nearest(field, moved) or moved[0]
        return InputError(f"There is no config field {field}. Did you mean {meant!r}?")
    return InputError(f"There is no config field {field}. {choices(field, siblings or all_fields)}")


def _complaint(problems: list[Any]) -> str:
    """Says what is wrong with one field, from pydantic's problems with each type it may have."""
    expected = [
        problem["ctx"]["expected"] for problem in problems if problem["type"] == "literal_error"
    ]
    if len(expected) == len(problems):
        return choices(problems[0]["input"], re.findall(r"'([^']*)'", " ".join(expected)))
    if problems[-1]["type"] == "bool_parsing":
        return choices(problems[-1]["input"], ["True", "False"])
    return problems[-1]["msg"].removeprefix("Value error, ").rstrip(".") + "."


def validated(fields: Mapping[str, Any]) -> Settings:
    """Builds `Settings` from dotted fields, or raises an InputError that names the bad ones."""
    all_fields, fields = flatten(Settings().model_dump()), dict(fields)
    tree: dict[str, Any] = {}
    for part in ("model", "method"):
        options = options_in(part, fields, all_fields)
        fields = {f: v for f, v in fields.items() if f not in {f"{part}.{key}" for key in options}}
        tree[part] = {"options": tuple(sorted(o for o in options.items() if o[1] is not None))}
    for field, value in fields.items():
        *sections, leaf = field.split(".")
        if field not in all_fields:
            raise _unknown_field(field)
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[leaf] = value
    try:
        return Settings.model_validate(tree)
    except pydantic.ValidationError as error:
        by_field: dict[str, list[Any]] = {}
        for problem in error.errors():
            field = ".".join(part for part in problem["loc"] if isinstance(part, str))
            by_field.setdefault(field, []).append(problem)
        lines = (
            f"Config field {field} is {fields.get(field)!r}: {_complaint(problems)}"
            for field, problems in by_field.items()
        )
        raise InputError("\n".join(lines)) from None


def _check_monitoring(settings: Settings) -> None:
    train, learner = settings.train, settings.learner
    if (train.patience or train.keep == "best_validation") and not train.validation:
        raise InputError("Early stopping needs held-out trials. Set train.validation, as in 0.2.")
    if train.patience and train.keep == "lowest_loss":
        raise InputError("train.patience keeps the epoch of the best validation. Unset train.keep.")
    if train.validation and train.tune:
        raise InputError("train.tune holds out trials itself. Unset it, or train.validation.")
    if train.validation and not learner.is_network:
        raise InputError(f"train.validation is for networks, and {settings.method.name} fits none.")
    single = learner.is_network and not (
        learner.reads_views or settings.data.rated or settings.active.rounds
    )
    for field in ("keep_weights", "record_test"):
        if getattr(train, field) and not single:
            raise InputError(
                f"train.{field} is for one network per fold. Unset it, or choose a network and a"
                " method such as supervised, on classes and without active learning."
            )


def _check_functions(settings: Settings) -> None:
    for name in settings.references:
        if name not in (settings.model.name, settings.method.name) and not callable(
            references.resolve(name)
        ):
            raise InputError(f"{name} must name a function.")


def _check_training(settings: Settings) -> None:
    train, learner = settings.train, settings.learner
    takes_network = learner.name not in registry.PIPELINES and not learner.model.methods
    enabled = [
        name
        for name in ("whiten", "crop", "channel_dropout", "input_noise", "tune", "validation")
        if getattr(train, name)
    ]
    if (enabled := enabled + ["pretrain"] * (train.pretrain == "cohort")) and not takes_network:
        raise InputError(
            f"train.{enabled[0]} is for the networks that model.name chooses. Unset it."
        )
    if settings.data.features != "raw" and enabled[:1] in (["whiten"], ["crop"]):
        raise InputError(
            f"train.{enabled[0]} needs raw windows. Unset it, or set data.features=raw."
        )
    _check_monitoring(settings)
    if "pretrain" in enabled and learner.fits_cohort:
        raise InputError(
            f"{settings.method.name} already has a cohort prior. Unset train.pretrain."
        )


def check_pairings(settings: Settings) -> None:
    """Raises an InputError for fields that are each valid but cannot be used together."""
    _check_functions(settings)
    rating_rules.check(settings)
    data, name, model = settings.data, settings.learner.name, settings.learner.model
    readable = settings.can_read(data.features)
    if data.features == "covariance" and model.per_channel and not readable:
        raise InputError(f"{name} needs features per channel. Set data.features=de.")
    if not readable:
        raise InputError(
            f"{name} reads {model.features} windows, but data.features is"
            f" {data.features!r}. Set data.features=None to let the model choose"
            + (
                ", and data.align=none."
                if model.features == "raw" and data.align != "none"
                else "."
            )
        )
    if model.methods and settings.method.name not in model.methods:
        raise InputError(
            f"model.name={settings.model.name} is not trained by gradient steps, so it cannot learn"
            f" with {settings.method.name}. Use {' or '.join(model.methods)}, or a network."
        )
    if data.threshold_margin and data.threshold is None and data.name in OWN_DATA:
        raise InputError("data.threshold_margin lies around data.threshold. Set that too.")
    _check_training(settings)
    if data.baseline == "feature" and data.features == "raw":
        raise InputError(
            "data.baseline='feature' needs features, but the windows are raw."
            " Use data.baseline='waveform' or 'none'."
        )
    if data.align != "none" and data.features == "raw":
        raise InputError("data.align recentres features, but the windows are raw. Set it to none.")
    if data.features == "covariance" and (
        data.baseline == "feature" or data.scaling == "across_channels"
    ):
        raise InputError(
            "Covariances work with neither data.baseline='feature' nor"
            " data.scaling='across_channels'. data.align recentres them instead."
        )
    if settings.active.rounds and (not settings.labels.hidden or settings.labels.drop_unlabelled):
        raise InputError(
            "active.rounds asks for hidden labels: set labels.hidden above 0, without"
            " labels.drop_unlabelled. For a real study, see `eegjax suggest`."
        )
    if settings.split.calibration and settings.split.protocol != "subject":
        raise InputError("split.calibration is for held-out subjects. Set split.protocol=subject.")
    if settings.labels.confusion and settings.labels.noise_to != "any":
        raise InputError("labels.confusion says where wrong labels go. Unset labels.noise_to.")
    if settings.labels.wheel and settings.labels.ambiguity:
        raise InputError("labels.wheel sets its own probabilities; set labels.ambiguity=0 with it.")
    if settings.labels.angles and not settings.labels.wheel:
        raise InputError("labels.angles places classes on the wheel; set labels.wheel=True too.")
    if settings.split.protocol == "window" and settings.split.folds == 0:
        raise InputError(
            "split.protocol='window' needs a fold count: set split.folds to 2 or more."
        )
