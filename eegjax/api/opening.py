"""Opens the data that the settings name, and resolves the settings that depend on it."""

import dataclasses
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from eegjax.config import (
    DataSettings,
    Origin,
    Settings,
    StoredSettings,
    migrate_settings,
    per_target,
    resolver,
    source_fields,
)
from eegjax.data import catalog
from eegjax.data.catalog import open_dataset
from eegjax.data.channels import canonical
from eegjax.data.recordings.bare import naming
from eegjax.data.tables.confusion import read_confusion
from eegjax.data.trials import Dataset
from eegjax.support import InputError, progress

Opener = Callable[[DataSettings], Dataset]


def for_source(settings: Settings) -> Settings:
    """Fills in what the files at `data.path` say before they are read, such as `data.name`."""
    data, changes = settings.data, dict[str, object]()
    if data.channel_names:  # inlined, since a saved model may outlive the file that lists them
        names = {"data.channel_names": naming.configured_names(data)}
        settings = settings.updated(names, settings.origin_of("data.channel_names"))
    if (
        data.name == "recordings"
        and data.path
        and (name := catalog.recognise(Path(data.path).expanduser(), data))
    ):
        changes["data.name"] = name
    settings = settings.updated(changes, Origin.DATA)
    replaceable = data.features == "covariance" and not resolver.needs_signals(settings)
    if replaceable and catalog.lacks_signals(settings.data):
        return resolver.for_features_only(settings)
    return settings


def without_dials(
    settings: Settings, names: Iterable[str], opener: Opener = open_dataset
) -> Settings:
    """Drops the dials of all the targets `names` from the channels. A run drops only its own."""
    data, dials = settings.data, {*map(canonical, names)}
    if not data.continuous or len(dials) < 2 or dials.isdisjoint(ch_names := opener(data).ch_names):
        return settings
    channels = tuple(name for name in ch_names if name not in dials)
    return settings.updated({"data.channels": channels}, Origin.DATA)


def by_target(settings: Settings, opener: Opener = open_dataset) -> dict[str, Settings]:
    """Each target's own settings, by its name. Empty unless there are several targets."""
    targets = per_target(settings)
    return {
        name: without_dials(target_settings, targets, opener)
        for name, target_settings in targets.items()
    }


def check_applied(settings: Settings, dataset: Dataset, resumed: bool = False) -> None:
    """Raises InputError if a field has no effect on the data. Its true rate may be stated."""
    true_rate = ("sfreq",) * math.isclose(settings.data.sfreq or 0, dataset.sfreq, rel_tol=1e-3)
    source_fields.check_applied(settings, (*dataset.applied, *true_rate), resumed)


def check_overrides(settings: Settings, datasets: Sequence[Dataset]) -> None:
    """As `check_applied` for a saved model, whose own fields were for its training data."""
    applied = frozenset().union(*(dataset.applied for dataset in datasets))
    overridden = settings.marked(settings.fields_from(Origin.CONFIG), Origin.STORED)
    check_applied(overridden, dataclasses.replace(datasets[0], applied=applied))


def open_for(
    settings: Settings, opener: Opener = open_dataset, stored: StoredSettings | None = None
) -> tuple[Settings, Dataset]:
    """Returns the final settings and the opened data set.

    `settings` come from `for_source`, and `stored` are those of any earlier work to resume.
    """
    settings = migrate_settings(stored, settings)
    with progress.stage("Reading"):
        dataset = opener(settings.data)
    check_applied(settings, dataset, resumed=stored is not None)
    if isinstance(path := settings.labels.confusion, str) and path:  # a workdir keeps the numbers
        matrix = read_confusion(Path(path).expanduser(), dataset.classes, settings.data.encoding)
        settings = settings.updated({"labels.confusion": matrix}, Origin.DATA)
    if settings.labels.confusion and not (settings.labels.confuses or settings.labels.noise):
        note = "labels.confusion has a diagonal of 0, so without labels.noise no label is changed."
        dataset = dataclasses.replace(dataset, notes=(*dataset.notes, note))
    window_s = settings.data.window_s
    if not (stored and stored.fields["data.window_s"] == window_s):  # earlier work keeps its window
        settings = resolver.for_short_trials(settings, dataset.durations, dataset.sfreq)
    if (shorter_s := settings.data.window_s) != window_s:
        note = f"The trials are shorter than {window_s:g} s, so data.window_s is {shorter_s:g}."
        dataset = dataclasses.replace(dataset, notes=(*dataset.notes, note))
    return settings, dataset


def opened(
    settings: Settings, opener: Opener = open_dataset, stored: StoredSettings | None = None
) -> tuple[Settings, Dataset]:
    """Calls `open_for`, and logs the data set's notes as warnings."""
    settings, dataset = open_for(settings, opener, stored)
    return settings, announced(dataset)


def announced(dataset: Dataset) -> Dataset:
    """Logs the data set's notes as warnings, and returns the data set."""
    for note in dataset.notes:
        logging.warning("%s", note)
    return dataset


def refuse_to_overwrite(source: str | Path | None, out: Path) -> None:
    """Raises InputError if writing `out` would overwrite the input file `source`."""
    if source and out.exists() and out.samefile(Path(source).expanduser()):
        raise InputError(f"{out} is the input, and would be overwritten. Write somewhere else.")
