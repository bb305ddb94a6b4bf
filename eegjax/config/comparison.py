"""Whether two configs describe the same experiment."""

import logging
from collections.abc import Iterable
from typing import Any

from eegjax.config.loading import flatten, to_settings
from eegjax.config.presets import fields_on_views, preset_fields
from eegjax.config.registry import AUTO, MODELS
from eegjax.config.settings import HELD_OUT_WARMUP, Settings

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


# What the installed configs have set since `model.initializer` came.
_REVISED = {"model.initializer": "torch", "method.warmup": HELD_OUT_WARMUP, "method.compare": True}
_REVISED_IN_DEMO = {"split.only": (0,), "train.epochs": 12, "train.learning_rate": 3e-3}


def _before_doubt(config: dict[str, Any]) -> bool:
    return config["method"]["name"] == AUTO and "doubt" not in config["method"]


def deciding_fields(config: dict[str, Any]) -> dict[str, Any]:
    """Returns the fields of a config that can affect results, by dotted name.

    Fields that were added after `config` was stored count as set to their default, or to what
    its release did.
    """
    fields = flatten(Settings().model_dump(mode="json")) | flatten(config)
    if _before_doubt(config):
        fields["method.doubt"] = False
    fields["data.views"] = fields["data.views"] or None
    return {field: value for field, value in fields.items() if field not in _NO_EFFECT_ON_RESULTS}


def differences(stored: dict[str, Any], settings: Settings) -> list[str]:
    """Describes each field that affects results and differs from the `stored` config."""
    then, now = deciding_fields(stored), deciding_fields(settings.model_dump(mode="json"))
    return [
        f"{field} (there {then[field]!r}, here {now.get(field)!r})"
        for field in then
        if then[field] != now.get(field)
    ]


def _from_the_preset(settings: Settings) -> list[str]:
    """The fields that hold what the preset gives to a learner on the views of `auto`."""
    now, offered = flatten(settings.model_dump()), fields_on_views(settings)
    taken = (
        settings.preset != "none"
        and settings.data.views
        and now["data.views"] == offered["data.views"]
    )
    return [field for field, value in offered.items() if taken and now[field] == value]


def _with_stored(fields: Iterable[str], stored: dict[str, Any], settings: Settings) -> Settings:
    then = deciding_fields(stored)
    for field in fields:
        section, name = field.split(".")
        value = tuple(then[field]) if isinstance(then[field], list) else then[field]
        changed = getattr(settings, section).replace(**{name: value})
        settings = settings.replace(**{section: changed})
    return settings


def _before_revision(stored: dict[str, Any], settings: Settings) -> Settings:
    """Takes back the values that the installed configs have set since the `stored` run began."""
    now = flatten(settings.model_dump())
    revised = _REVISED | (_REVISED_IN_DEMO if settings.data.name == "simulated" else {})
    begun = _with_stored([f for f in revised if now[f] == revised[f]], stored, settings)
    then = flatten(begun.model_dump())
    if unused := [f"{field}={now[field]}" for field in revised if now[field] != then[field]]:
        logging.warning(
            "This workdir keeps the values that an earlier release began it with. For %s, use a"
            " new one.",
            ", ".join(unused),
        )
    return begun


def on_windows(settings: Settings) -> Settings:
    """Takes back the views that the preset gave, for a model that may need the windows' shape."""
    if settings.method.name == AUTO or not (fields := _from_the_preset(settings)):
        return settings
    return to_settings(flatten(settings.model_dump()) | dict.fromkeys(fields) | {"data.views": ()})


def as_begun(stored: dict[str, Any], settings: Settings) -> Settings:
    """Leaves out what the `stored` config's release did not have, so that its work resumes."""
    if "initializer" not in stored["model"]:
        settings = _before_revision(stored, settings)
    if settings.model.name not in MODELS:  # the user's own, for which nothing else has changed
        return settings
    if "bad_channels" not in stored["data"]:
        settings = settings.replace(data=settings.data.replace(bad_channels="drop"))
    if not stored["data"].get("views") and settings.method.name != AUTO:
        settings = _with_stored(_from_the_preset(settings), stored, settings)
    if "views" not in stored["data"] and settings.data.views == preset_fields(settings).get(
        "data.views"
    ):
        settings = settings.replace(data=settings.data.replace(views=()))
    if _before_doubt(stored) and settings.method.doubt is None:
        settings = settings.replace(method=settings.method.replace(doubt=False))
    if "preset" in stored:
        return settings
    then, now = deciding_fields(stored), flatten(settings.model_dump(mode="json"))
    filled = {
        field: then[field]
        for field, value in preset_fields(settings).items()
        if now[field] == value
    }
    return to_settings(now | filled | {"preset": "none"}) if filled else settings
