"""Whether two configs describe the same experiment."""

from typing import Any

from eegjax.config.loading import flatten, to_settings
from eegjax.config.presets import preset_fields
from eegjax.config.settings import Settings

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


def deciding_fields(config: dict[str, Any]) -> dict[str, Any]:
    """Returns the fields of a config that can affect results, by dotted name.

    Fields that were added after `config` was stored count as set to their default.
    """
    fields = flatten(Settings().model_dump(mode="json")) | flatten(config)
    return {field: value for field, value in fields.items() if field not in _NO_EFFECT_ON_RESULTS}


def differences(stored: dict[str, Any], settings: Settings) -> list[str]:
    """Describes each field that affects results and differs from the `stored` config."""
    then, now = deciding_fields(stored), deciding_fields(settings.model_dump(mode="json"))
    return [
        f"{field} (there {then[field]!r}, here {now.get(field)!r})"
        for field in then
        if then[field] != now.get(field)
    ]


def as_begun(stored: dict[str, Any], settings: Settings) -> Settings:
    """Leaves out what the `stored` config's release did not have, so that its work resumes."""
    if "bad_channels" not in stored["data"]:
        settings = settings.replace(data=settings.data.replace(bad_channels="drop"))
    if "preset" in stored:
        return settings
    then, now = deciding_fields(stored), flatten(settings.model_dump(mode="json"))
    filled = {
        field: then[field]
        for field, value in preset_fields(settings).items()
        if now[field] == value
    }
    return to_settings(now | filled | {"preset": "none"}) if filled else settings
