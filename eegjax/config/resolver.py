"""The one resolver of settings. Each step fills or changes fields, and records their `Origin`.

`to_settings` runs the steps that need only the config. `for_features_only` and `for_short_trials`
follow once the data is known, and `stored.migrate_settings` when earlier work is resumed.
"""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from eegjax.config import registry, search
from eegjax.config.loading import get_config
from eegjax.config.presets import obstacle_to_views, preset_fields
from eegjax.config.settings import BANK, CLASSIC_BANDS, HELD_OUT_WARMUP, Origin, Settings
from eegjax.config.validation import check_pairings, flatten, validated
from eegjax.support import InputError, listing, references

_DEFAULTS = flatten(Settings().model_dump())
_RULE_OUT_VIEWS = {
    *("model.name", "method.name", "data.features"),
    *("data.target_kind", "split.protocol", "train.pretrain"),
}
_FEWEST_SAMPLES = 16  # in a window that is shortened


def _with_usable_inputs(settings: Settings) -> Settings:
    """Changes the config's input fields that the model cannot use. An override is never changed.

    This applies only if `model.name` is overridden, or under `preset=own_data`.
    """
    overrides = settings.fields_from(Origin.OVERRIDE)
    if "model.name" not in overrides and settings.preset == "none":
        return settings
    data, name, model = settings.data, settings.learner.name, settings.learner.model
    default = preset_fields(settings).get("data.features", model.features)
    features, changes = data.features or default, {}
    unsuited = not settings.can_read(features)
    if references.is_reference(name) and "model.name" in overrides:
        # Its default beats the config's.
        declared = getattr(references.load(name), "defaults", {})
        unsuited |= features != declared.get("data.features", features)
    if unsuited and "data.features" not in overrides:
        features = changes["data.features"] = default
        if features != "raw" and data.bands == BANK:
            changes["data.bands"] = CLASSIC_BANDS
    if features == "raw" and data.align != "none":
        changes["data.align"] = "none"
    if features == "covariance" and data.scaling == "across_channels":
        changes["data.scaling"] = "standard"
    if changes := {field: value for field, value in changes.items() if field not in overrides}:
        logging.warning("To suit %s: %s.", name, listing(f"{f}={v}" for f, v in changes.items()))
    return _validly_updated(settings, changes, Origin.LEARNER)


def _without_unusable_options(settings: Settings) -> Settings:
    """Resets the options that only other learners can use.

    A config's options are for its own learner, so overriding that drops them without a warning.
    """
    model, method, learner = settings.model, settings.method, settings.learner
    overrides = set(settings.fields_from(Origin.OVERRIDE))
    comparable = registry.declaration("method", method.name) and method.name != "supervised"
    unusable = {
        "model.initializer": model.initializer and learner.name not in ("capsnet", "mlf_capsnet"),
        "method.warmup": method.warmup == HELD_OUT_WARMUP
        and (method.name != "jo" or learner.model.methods),
        "method.compare": method.compare and (not comparable or settings.active.rounds),
    }
    changes = {field: _DEFAULTS[field] for field in unusable if unusable[field]}
    for field in changes:
        if field in overrides or not {"model.name", "method.name"} & overrides:
            value = settings.value_of(field)
            logging.warning("%s=%s does not apply to this learner and is ignored.", field, value)
    if settings.data.views and (obstacle := obstacle_to_views(settings)):
        if "data.views" in overrides or not overrides & _RULE_OUT_VIEWS:
            raise InputError(f"{obstacle} Set data.views=none.")
        logging.warning("%s The config's views are left out.", obstacle)
        changes["data.views"] = None
    return settings.updated(changes, Origin.LEARNER)


def _with_declared_defaults(settings: Settings) -> Settings:
    """Applies the `defaults` of the model's and the method's class to the unset fields."""
    defaults: dict[str, Any] = {}
    for part in ("model", "method"):
        declared = registry.declaration(part, name := settings.value_of(f"{part}.name"))
        if declared and declared.defaults:
            try:
                validated(declared.defaults)
            except InputError as error:
                raise InputError(f"In the defaults of {name}: {error}") from None
            later = registry.ENTRY_FIELDS if part == "model" else ()
            defaults |= {f: value for f, value in declared.defaults.items() if f not in later}
    unset = {f: value for f, value in defaults.items() if settings.origin_of(f) is Origin.DEFAULT}
    return _validly_updated(settings, unset, Origin.LEARNER)


def _with_preset(settings: Settings) -> Settings:
    """Fills unset fields from the preset. A value that repeats the preset's gets its origin too."""
    preset = preset_fields(settings)
    changes = {f: value for f, value in preset.items() if settings.value_of(f) in (None, value)}
    return _validly_updated(settings, changes, Origin.PRESET)


def _with_model_defaults(settings: Settings) -> Settings:
    model, data = settings.learner.model, settings.data
    defaults = {
        "data.features": model.features,
        "data.step_s": data.window_s / model.steps_per_window,
        "train.epochs": model.epochs,
        "train.batch_size": model.batch_size,
        "train.learning_rate": model.learning_rate,
        "train.weight_decay": model.weight_decay,
    }
    unset = {field: value for field, value in defaults.items() if settings.value_of(field) is None}
    if settings.train.patience and settings.train.keep == "last":
        unset["train.keep"] = "best_validation"
    return settings.updated(unset, Origin.LEARNER)


def _validly_updated(settings: Settings, changes: Mapping[str, Any], origin: Origin) -> Settings:
    """As `Settings.updated`, with each value converted to its field's type."""
    typed = validated(changes) if changes else settings
    return settings.updated({field: typed.value_of(field) for field in changes}, origin)


def stated_fields(config: Any) -> dict[str, Any]:
    """The dotted fields that a config sets. A `ConfigDict` lists all, so only its changes count."""
    fields = flatten(config)
    if not isinstance(config, ConfigDict):
        return fields
    return {f: value for f, value in fields.items() if f not in _DEFAULTS or value != _DEFAULTS[f]}


def to_settings(config: Any, overrides: Mapping[str, Any] | None = None) -> Settings:
    """Validates a config (or its name) with dotted `overrides`, and fills in what was left open."""
    if isinstance(config, str | Path):
        config = get_config(config)
    if not isinstance(config, ConfigDict | Mapping):
        raise InputError(
            f"Expected a config from eegjax.get_config() or its name, found {config!r}."
        )
    fields, overrides = stated_fields(config), dict(overrides or {})
    if not (grid := search.taken_from(fields, overrides)):
        return _resolved(fields, overrides)
    candidates = []
    for point in search.points_of(grid):
        try:
            candidates.append(_resolved(fields, overrides | point, grid))
        except InputError as error:
            values = ", ".join(f"{field}={value}" for field, value in point.items())
            hint = " To search your own class, name it as in file.py:Class, and pass no instance."
            unknown = str(error).startswith(
                tuple(f"There is no config field {p}." for p in ("model", "method"))
            )
            raise InputError(f"In the search, with {values}: {error}{hint * unknown}") from None
    first = candidates[0]
    return first.with_candidates(search.changes(first, other, grid) for other in candidates)


def _resolved(
    fields: Mapping[str, Any], overrides: Mapping[str, Any], grid: search.Grid | None = None
) -> Settings:
    settings = validated({**fields, **overrides}).replace(search=tuple((grid or {}).items()))
    if settings.data.rated:
        target = ",".join(settings.data.targets) or None
        settings = settings.replace(data=settings.data.replace(target=target))
    settings = settings.marked(fields, Origin.CONFIG).marked(overrides, Origin.OVERRIDE)
    for step in (
        _with_declared_defaults,
        _with_usable_inputs,
        _without_unusable_options,
        _with_preset,
        _with_model_defaults,
    ):
        settings = step(settings)
    check_pairings(settings)
    return settings


def without_preset_views(settings: Settings) -> Settings:
    """Undoes the preset's views and their defaults, for a model that needs the windows' shape."""
    if settings.learner.reads_views or settings.origin_of("data.views") is not Origin.PRESET:
        return settings
    cleared = dict.fromkeys(settings.fields_from(Origin.PRESET)) | {"data.views": ()}
    return _with_model_defaults(_with_preset(settings.updated(cleared, Origin.LEARNER)))


def needs_signals(settings: Settings) -> bool:
    """Whether the learner reads covariances, and no stored features could take their place."""
    return settings.data.features == "covariance" and not settings.learner.model.reads("de")


def for_features_only(settings: Settings) -> Settings:
    """Replaces covariances by stored DE features, for a download that has no signals."""
    changes = {"data.features": "de", "data.bands": CLASSIC_BANDS, "data.views": None}
    if settings.data.name == "features":
        for field in {*changes} & {*settings.fields_from(Origin.OVERRIDE)}:
            if settings.value_of(field):
                raise InputError(
                    f"{field} is for signals, and this table holds features. Unset it."
                )
    return without_preset_views(settings).updated(changes, Origin.DATA)


def for_short_trials(settings: Settings, durations: Sequence[float], sfreq: float) -> Settings:
    """For a learner on views, shortens the window to one that nine trials in ten can hold."""
    data = settings.data
    if not (settings.learner.reads_views or data.views) or not durations:
        return settings
    sfreq, window_s = data.resample or sfreq, sorted(durations)[len(durations) // 10]
    if not _FEWEST_SAMPLES <= round(window_s * sfreq) < round(data.window_s * sfreq):
        return settings
    step_s = window_s * ((data.step_s or data.window_s) / data.window_s)
    changes = {"data.window_s": window_s, "data.step_s": max(step_s, 1 / sfreq)}
    return settings.updated(changes, Origin.DATA)
