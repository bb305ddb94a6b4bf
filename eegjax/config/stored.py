"""The configs that workdirs and models store: whether settings equal one, and its migration."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from eegjax.config.presets import fields_on_views
from eegjax.config.settings import HELD_OUT_WARMUP, SEARCH, Origin, Settings
from eegjax.config.validation import flatten
from eegjax.support.references import without_folder

# Raise this, and add to _MIGRATIONS, whenever an unchanged config resolves to other values.
SCHEMA_VERSION = 6
# The first five versions stored no number. Each is recognised by the field that it added.
_ADDED_FIELDS = {2: "preset", 3: "data.bad_channels", 4: "data.views", 5: "model.initializer"}
# These change where data is found or how fast work goes, but never a result. A preset acts only
# through the fields that it fills, and data.bad_channels through the data's fingerprint.
_NO_EFFECT_ON_RESULTS = {
    "preset",
    "data.path",
    "data.ratings",
    "data.bad_channels",
    "train.parallel_folds",
    "train.checkpoint_s",
}
_ONE_NAME_FIELDS = ("model.name", "method.name", "data.features")
CODE_FIELDS = (*_ONE_NAME_FIELDS, "data.views", "metrics")
# At their defaults these stay out of a folder's name, so that earlier releases' folders resume.
_NOT_IN_OLD_NAMES = {
    *("metrics", "train.schedule", "train.warmup", "train.clip", "train.validation"),
    *("train.patience", "train.keep_weights", "train.record_test"),
    *("split.inner_folds", "labels.confusion"),
}
_REVISED = {"model.initializer": "torch", "method.warmup": HELD_OUT_WARMUP, "method.compare": True}
_REVISED_IN_DEMO = {"split.only": (0,), "train.epochs": 12, "train.learning_rate": 3e-3}


def deciding_fields(config: dict[str, Any]) -> dict[str, Any]:
    """The fields of a JSON config that can affect results. Missing ones are at their default."""
    fields = flatten(Settings().model_dump(mode="json")) | flatten(config)
    fields["data.views"] = fields["data.views"] or None
    searched = [SEARCH + field for field in _ONE_NAME_FIELDS if SEARCH + field in fields]
    for field in (*CODE_FIELDS, *searched):  # digests tell the code apart, wherever it lies
        names = fields[field]
        fields[field] = (
            list(map(without_folder, names)) if isinstance(names, list) else without_folder(names)
        )
    return {field: value for field, value in fields.items() if field not in _NO_EFFECT_ON_RESULTS}


def identifying_fields(config: dict[str, Any]) -> dict[str, Any]:
    """The fields whose digest names the hidden folder of an audit or of an unfinished fit."""
    fields, defaults = deciding_fields(config), deciding_fields({})
    if fields["train.precision"] == "tf32":  # as the papers' configs had it before
        fields["train.precision"] = "float32"
    return {f: v for f, v in fields.items() if f not in _NOT_IN_OLD_NAMES or v != defaults[f]}


class StoredSettings(NamedTuple):
    """The settings that earlier work was begun with."""

    version: int
    fields: dict[str, Any]  # as `deciding_fields` gives them

    @classmethod
    def of(cls, config: dict[str, Any], version: int | None) -> Self:
        """Reads a stored config. Without a schema `version`, that is inferred from its fields."""
        if version is None:
            present = flatten(config)
            missing = [number for number, field in _ADDED_FIELDS.items() if field not in present]
            version = min(missing) - 1 if missing else max(_ADDED_FIELDS)
        return cls(version, deciding_fields(config))

    def values_of(self, fields: list[str]) -> dict[str, Any]:
        values = {field: self.fields[field] for field in fields}
        return {field: tuple(v) if isinstance(v, list) else v for field, v in values.items()}

    def differences(self, settings: Settings) -> list[str]:
        """Describes each field that affects results and differs in `settings`."""
        current, stored = deciding_fields(settings.model_dump(mode="json")), dict(self.fields)
        if self.version < 4 and settings.learner.reads_views:  # shrinkage came with the views
            stored["method.doubt"] = False
        return [
            f"{field} (there {stored.get(field)!r}, here {current.get(field)!r})"
            for field in stored | current
            if stored.get(field) != current.get(field) and SEARCH + field not in stored | current
        ]


def _before_the_preset(stored: StoredSettings, settings: Settings) -> dict[str, Any]:
    filled = stored.values_of(settings.fields_from(Origin.PRESET))
    return filled | {"preset": "none"} if filled else {}


def _before_interpolation(stored: StoredSettings, settings: Settings) -> dict[str, Any]:
    return {"data.bad_channels": "drop"}


def _before_views(stored: StoredSettings, settings: Settings) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if settings.origin_of("data.views") is Origin.PRESET:
        changes["data.views"] = ()
    if settings.learner.reads_views and settings.method.doubt is None:
        changes["method.doubt"] = False
    return changes


def _before_views_for_all(stored: StoredSettings, settings: Settings) -> dict[str, Any]:
    preset_views = settings.origin_of("data.views") is Origin.PRESET
    if stored.fields["data.views"] or settings.learner.reads_views or not preset_views:
        return {}
    return stored.values_of(
        [f for f in fields_on_views(settings) if settings.origin_of(f) is Origin.PRESET]
    )


def _before_revised_configs(stored: StoredSettings, settings: Settings) -> dict[str, Any]:
    revised = _REVISED | (_REVISED_IN_DEMO if settings.data.name == "simulated" else {})
    original = stored.values_of([f for f in revised if settings.value_of(f) == revised[f]])
    if unused := [
        f"{field}={revised[field]}" for field in original if original[field] != revised[field]
    ]:
        logging.warning(
            "This workdir keeps the values that an earlier release began it with. For %s, use a"
            " new one.",
            ", ".join(unused),
        )
    return original


def _before_tf32(stored: StoredSettings, settings: Settings) -> dict[str, Any]:
    by_config = settings.origin_of("train.precision") is Origin.CONFIG
    revised = by_config and settings.train.precision == "tf32"
    return stored.values_of(["train.precision"] * revised)


# Newest first. Each function returns the values that a config resolved to before that version.
_MIGRATIONS: list[tuple[int, Callable[[StoredSettings, Settings], dict[str, Any]]]] = [
    (6, _before_tf32),
    (5, _before_revised_configs),
    (5, _before_views_for_all),
    (4, _before_views),
    (3, _before_interpolation),
    (2, _before_the_preset),
]


def migrate_settings(stored: StoredSettings | None, settings: Settings) -> Settings:
    """Resolves the config as the release that began the `stored` work did, so that it resumes."""
    for version, migration in _MIGRATIONS:
        if stored and stored.version < version:
            settings = settings.updated(migration(stored, settings), Origin.STORED)
    return settings
