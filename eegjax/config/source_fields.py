"""The fields that only some data can use, and the check that none is set in vain.

Whatever opens data lists the ones that it applied in `Dataset.applied`.
"""

import logging
from collections.abc import Collection

from eegjax.config.settings import DataSettings, Origin, Settings
from eegjax.support import InputError

EVENTS = ("events", "event_offset_s", "event_duration_s")
WINDOWS = ("window_s", "step_s", "bands")
ANY_RECORDING = ("path", "encoding", "bad_channels", *WINDOWS)
ANY_TABLE = ("path", "encoding", "target", "rename", "stimulus")  # one without recordings
_FOR = {
    "path": "files; leave out data.name=simulated, or choose another config",
    "pattern": "a folder of recordings",
    "target": "a column of a table or of the metadata, or a data set's rating",
    "threshold": "ratings",
    "rating_scale": "data.target_kind=rating",
    "task": "a BIDS folder, or a data set with several tasks",
    "stream": "XDF files",
    "event_end": "an event that the recordings have, where they are cut at their events",
    "event_unit": "BIDS event files",
    "unit": "files that state no unit, or an unlikely one",
    "stimulus": "a column that your tables or events have",
    "rating_questions": "data.rating_codes",
    "channel_names": "files that have no names for their channels, not even in a header",
    "sfreq": "files that do not state another rate; data.resample changes the rate",
    "simulation": "data.name=simulated",
    "ratings": "your own recordings in files, and FACED's ratings",
    **dict.fromkeys(("threshold_is_high", "threshold_margin"), "ratings cut by data.threshold"),
    **dict.fromkeys(("moment_s", "lags_s"), "data.continuous"),
    **dict.fromkeys(("variable", "axes"), "files of bare arrays"),
    "rename": "the labels of trials in your own files",
    "encoding": "your own files",
    **dict.fromkeys(("exclude", "rating_codes"), "your own recordings in files"),
    **dict.fromkeys(("bad_channels", "continuous"), "your own recordings"),
    **dict.fromkeys(EVENTS, "recordings that are cut at their events, and not by a table's onsets"),
    **dict.fromkeys(WINDOWS, "signals"),
}
# A config describes a method too, so it may hold these for data that has no use for them.
_IN_ANY_CONFIG = ("simulation", *WINDOWS)


def for_ratings(data: DataSettings, cut_by_default: bool = False) -> set[str]:
    """The fields that data with ratings applies, given the kind of target."""
    cut = data.threshold is not None or (cut_by_default and not data.rated)
    return {
        "threshold",
        *("threshold_is_high", "threshold_margin") * cut,
        *("rating_scale",) * data.rated,
        *("moment_s", "lags_s") * data.continuous,
    }


def _unapplied(settings: Settings, origin: Origin, applied: Collection[str]) -> dict[str, str]:
    """Maps each field from `origin` that was set in vain to its name within `data`."""
    data, defaults = settings.data, DataSettings()
    names = {f: f.split(".")[1] for f in settings.fields_from(origin) if f.startswith("data.")}
    return {
        field: name
        for field, name in names.items()
        if name in _FOR and name not in applied and getattr(data, name) != getattr(defaults, name)
    }


def check_applied(settings: Settings, applied: Collection[str], only_warn: bool = False) -> None:
    """Raises InputError if a field was set that the data has not `applied`.

    It also only warns if a flag asks for simulated data in place of the real, of a simulation's
    sizes, and of the target in a config, which may be a paper's.
    """
    in_config = _unapplied(settings, Origin.CONFIG, (*applied, *_IN_ANY_CONFIG))
    stand_in = (
        settings.data.name == "simulated" and settings.origin_of("data.name") is Origin.OVERRIDE
    )
    refusals = []
    for field, name in (in_config | _unapplied(settings, Origin.OVERRIDE, applied)).items():
        problem = f"{field} has no effect on this data. It is for {_FOR[name]}."
        for_other_data = (
            stand_in or name == "simulation" or (name == "target" and field in in_config)
        )
        if only_warn or for_other_data:
            logging.warning("%s", problem)
        else:
            refusals.append(problem)
    if refusals:
        raise InputError("\n".join(refusals))
