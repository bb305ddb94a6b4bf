"""Turning config files and overrides into validated, frozen settings."""

import logging
import re
import runpy
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic
from ml_collections import ConfigDict

from eegjax.config import rating_rules, registry
from eegjax.config.presets import obstacle_to_views, preset_fields
from eegjax.config.settings import BANK, CLASSIC_BANDS, HELD_OUT_WARMUP, Settings
from eegjax.config.typed_values import PAIR_FIELDS
from eegjax.support import InputError, choices, listing, nearest


def bundled(folder: str) -> dict[str, Path]:
    """The Python files shipped in `folder`, by name, whether installed or in a checkout."""
    package = Path(__file__).parents[1]
    found = package / folder if (package / folder).is_dir() else package.parent / folder
    return {path.stem: path for path in sorted(found.glob("[!_]*.py"))}


def call_file(name: str | Path, folder: str, function: str) -> Any:
    """Calls `function` of a Python file that is given by path or bundled under `folder`."""
    path, known = Path(name).expanduser(), bundled(folder)
    if not path.is_file():
        if path.stem not in known or path.parent not in (Path(), Path(folder)):
            raise InputError(f"{name} is no file or installed name. {choices(path.stem, known)}")
        path = known[path.stem]
    sys.path.insert(0, str(path.parent))  # as for a script, so that it can import its neighbours
    try:
        namespace = runpy.run_path(str(path.absolute()))
        if function not in namespace:
            raise InputError(f"{path} defines no {function}(); see the files in {folder}/.")
        return namespace[function]()
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [
            f", line {frame.lineno}" for frame in frames if frame.filename == str(path.absolute())
        ]
        where = f"{path}{lines[-1] if lines else ''}"
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))


def get_config(name: str | Path | None = None) -> ConfigDict:
    """Returns an editable config: the defaults, an installed config by name, or a file's."""
    if name is None:
        return ConfigDict(Settings().model_dump(), type_safe=False)
    config = call_file(name, "configs", "get_config")
    if not isinstance(config, ConfigDict | Mapping):
        raise InputError(f"{name}: get_config() must return the config, found {config!r}.")
    return config if isinstance(config, ConfigDict) else ConfigDict(config, type_safe=False)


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
    known, (*sections, leaf) = field_names(), field.split(".")
    siblings = [name for name in known if sections and name.split(".")[:-1] == sections]
    if moved := [name for name in known if name.split(".")[-1] == leaf]:
        meant = nearest(field, moved) or moved[0]
        return InputError(f"There is no config field {field}. Did you mean {meant!r}?")
    return InputError(f"There is no config field {field}. {choices(field, siblings or known)}")


def _complaint(problems: list[Any]) -> str:
    """Says what is wrong with one field, from pydantic's problems with each type it may have."""
    expected = [own["ctx"]["expected"] for own in problems if own["type"] == "literal_error"]
    if len(expected) == len(problems):
        return choices(problems[0]["input"], re.findall(r"'([^']*)'", " ".join(expected)))
    if problems[-1]["type"] == "bool_parsing":
        return choices(problems[-1]["input"], ["True", "False"])
    return problems[-1]["msg"].removeprefix("Value error, ").rstrip(".") + "."


def _validated(fields: Mapping[str, Any]) -> Settings:
    known = set(field_names())
    tree: dict[str, Any] = {}
    for field, value in fields.items():
        *sections, leaf = field.split(".")
        if field not in known:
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


def _with_model_defaults(settings: Settings) -> Settings:
    """Fills in the input and training fields that were left at None with the model's defaults."""
    _, model = registry.entry(settings.model.name, settings.method.name)
    data, train = settings.data, settings.train
    open_fields = ("epochs", "batch_size", "learning_rate", "weight_decay")
    unset = [name for name in open_fields if getattr(train, name) is None]
    return settings.replace(
        data=data.replace(
            target=",".join(data.targets) or None if data.rated else data.target,
            features=data.features or model.features,
            step_s=data.step_s or data.window_s / model.steps_per_window,
        ),
        train=train.replace(**{name: getattr(model, name) for name in unset}),
    )


def _check_training(settings: Settings, is_network: bool) -> None:
    train = settings.train
    asked = [
        name
        for name in ("whiten", "crop", "channel_dropout", "input_noise", "tune")
        if getattr(train, name)
    ]
    if (asked := asked + ["pretrain"] * (train.pretrain == "cohort")) and not is_network:
        raise InputError(f"train.{asked[0]} is for the networks that model.name chooses. Unset it.")
    if settings.data.features != "raw" and asked[:1] in (["whiten"], ["crop"]):
        raise InputError(f"train.{asked[0]} needs raw windows. Unset it, or set data.features=raw.")
    if "pretrain" in asked and settings.method.name == registry.AUTO:
        raise InputError("auto borrows from the cohort by itself. Unset train.pretrain.")


def _check_pairings(settings: Settings) -> None:
    """Raises an InputError for fields that are each valid but cannot be used together."""
    rating_rules.check(settings)
    data, (name, model) = settings.data, registry.entry(settings.model.name, settings.method.name)
    on_views = data.views and name in registry.PIPELINES
    if data.features == "covariance" and model.per_channel and not on_views:
        raise InputError(f"{name} needs features per channel. Set data.features=de.")
    if not model.reads(data.features) and not on_views:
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
    if data.threshold_margin and data.threshold is None and data.name == "recordings":
        raise InputError("data.threshold_margin lies around data.threshold. Set that too.")
    _check_training(settings, is_network=name in registry.MODELS and not model.methods)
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
    if settings.labels.wheel and settings.labels.ambiguity:
        raise InputError("labels.wheel sets its own probabilities; set labels.ambiguity=0 with it.")
    if settings.labels.angles and not settings.labels.wheel:
        raise InputError("labels.angles places classes on the wheel; set labels.wheel=True too.")
    if settings.split.protocol == "window" and settings.split.folds == 0:
        raise InputError(
            "split.protocol='window' needs a fold count: set split.folds to 2 or more."
        )


def _giving_way(settings: Settings, typed: Mapping[str, Any]) -> dict[str, Any]:
    """New values for the config's input fields that the model cannot use and that were not `typed`.

    They give way to a model that is chosen over the config's head, and under `preset=own_data`.
    """
    if "model.name" not in typed and settings.preset == "none":
        return {}
    data, (name, model) = settings.data, registry.entry(settings.model.name, settings.method.name)
    usual = preset_fields(settings).get("data.features", model.features)
    features, changes = data.features or usual, {}
    on_views = data.views and name in registry.PIPELINES
    if not model.reads(features) and "data.features" not in typed and not on_views:
        features = changes["data.features"] = usual
        if features != "raw" and data.bands == BANK:
            changes["data.bands"] = CLASSIC_BANDS
    if features == "raw" and data.align != "none":
        changes["data.align"] = "none"
    if features == "covariance" and data.scaling == "across_channels":
        changes["data.scaling"] = "standard"
    if changes := {field: value for field, value in changes.items() if field not in typed}:
        logging.warning("To suit %s: %s.", name, listing(f"{f}={v}" for f, v in changes.items()))
    return changes


def _unset_where_unusable(settings: Settings, typed: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults for the options that only some learners can use, if this one cannot.

    A config's options are for its own learner, so they go in silence if another is `typed`.
    """
    model, method = settings.model, settings.method
    name, entry = registry.entry(model.name, method.name)
    comparable = method.name in registry.METHODS.keys() - {"supervised"}
    unusable = {
        "model.initializer": model.initializer and name not in ("capsnet", "mlf_capsnet"),
        "method.warmup": method.warmup == HELD_OUT_WARMUP
        and (method.name != "jo" or entry.methods),
        "method.compare": method.compare and (not comparable or settings.active.rounds),
    }
    fields, defaults = [f for f in unusable if unusable[f]], flatten(Settings().model_dump())
    for field in fields:
        if field in typed or not {"model.name", "method.name"} & typed.keys():
            value = flatten(settings.model_dump())[field]
            logging.warning("%s=%s does not apply to this learner and is ignored.", field, value)
    return {field: defaults[field] for field in fields}


def to_settings(config: Any, overrides: Mapping[str, Any] | None = None) -> Settings:
    """Validates a config (or its name) with dotted `overrides`, and fills in what was left open."""
    if isinstance(config, str | Path):
        config = get_config(config)
    if not isinstance(config, ConfigDict | Mapping):
        raise InputError(
            f"Expected a config from eegjax.get_config() or its name, found {config!r}."
        )
    fields = {**flatten(config), **(overrides or {})}
    fields |= _giving_way(_validated(fields), overrides or {})
    fields |= _unset_where_unusable(_validated(fields), overrides or {})
    if fields.get("data.views") and (obstacle := obstacle_to_views(_validated(fields))):
        if "data.views" in (overrides or {}) and _validated(fields).data.views:
            raise InputError(f"{obstacle} Set data.views=none.")
        fields["data.views"] = None
    preset = preset_fields(_validated(fields))
    fields |= {field: value for field, value in preset.items() if fields.get(field) is None}
    settings = _with_model_defaults(_validated(fields))
    _check_pairings(settings)
    return settings
