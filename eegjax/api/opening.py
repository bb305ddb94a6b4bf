"""Warnings and checks on the user's input that several workflows share."""

import dataclasses
import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from eegjax.config import CLASSIC_BANDS, DataSettings, Settings, on_windows, per_target, registry
from eegjax.data import catalog
from eegjax.data.catalog import open_dataset
from eegjax.data.channels import canonical
from eegjax.data.recordings.bare import naming
from eegjax.data.trials import Dataset
from eegjax.support import InputError, progress

_FEWEST_SAMPLES = 16
Opener = Callable[[DataSettings], Dataset]


def recognised(settings: Settings) -> Settings:
    """Fills in `data.name` if it was left alone and `data.path` holds a licensed data set.

    Where that has stored features and no signals, those take the place of covariances.
    """
    data = settings.data
    if data.name == "recordings" and data.path:
        data = data.replace(name=catalog.recognise(Path(data.path).expanduser(), data) or data.name)
    data = data.replace(channel_names=naming.given(data))  # a saved model outlives that file
    if (
        data.features == "covariance"
        and not needs_signals(settings)
        and catalog.lacks_signals(data)
    ):
        settings = on_windows(settings)
        data = data.replace(features="de", bands=CLASSIC_BANDS, views=None)
    return settings.replace(data=data)


def without_dials(
    settings: Settings, names: Iterable[str], opener: Opener = open_dataset
) -> Settings:
    """A run drops its own dial from the EEG. This drops the other targets' dials too."""
    data, dials = settings.data, {*map(canonical, names)}
    if not data.continuous or len(dials) < 2 or dials.isdisjoint(ch_names := opener(data).ch_names):
        return settings
    channels = tuple(name for name in ch_names if name not in dials)
    return settings.replace(data=data.replace(channels=channels))


def by_target(settings: Settings, opener: Opener = open_dataset) -> dict[str, Settings]:
    """As `per_target`, from `recognised` settings."""
    found = per_target(settings)
    return {name: without_dials(own, found, opener) for name, own in found.items()}


def suited(
    settings: Settings, dataset: Dataset, stored: dict | None = None
) -> tuple[Settings, Dataset]:
    """For `auto` or its views, shortens the window to one that nine trials in ten can hold.

    Work that was begun with the `stored` config keeps its window, so that it resumes.
    """
    data, durations = settings.data, sorted(dataset.durations)
    begun = stored and stored["data"]["window_s"] == data.window_s
    if not (settings.method.name == registry.AUTO or data.views) or not durations or begun:
        return settings, dataset
    sfreq = data.resample or dataset.sfreq
    usual = durations[len(durations) // 10]
    if not _FEWEST_SAMPLES <= round(usual * sfreq) < round(data.window_s * sfreq):
        return settings, dataset
    step_s = usual * ((data.step_s or data.window_s) / data.window_s)
    note = f"The trials are shorter than {data.window_s:g} s, so data.window_s is {usual:g}."
    return (
        settings.replace(data=data.replace(window_s=usual, step_s=max(step_s, 1 / sfreq))),
        dataclasses.replace(dataset, notes=(*dataset.notes, note)),
    )


def opened(
    settings: Settings, opener: Opener = open_dataset, stored: dict | None = None
) -> tuple[Settings, Dataset]:
    """The data that `recognised` settings name, with its notes logged, and the settings for it."""
    with progress.stage("Reading"):
        settings, dataset = suited(settings, opener(settings.data), stored)
    return settings, announced(dataset)


def needs_signals(settings: Settings) -> bool:
    """Whether it reads covariances, and no stored features could take their place."""
    _, model = registry.entry(settings.model.name, settings.method.name)
    return settings.data.features == "covariance" and not model.reads("de")


def announced(dataset: Dataset) -> Dataset:
    """Logs the data set's notes as warnings, and returns the data set."""
    for note in dataset.notes:
        logging.warning("%s", note)
    return dataset


def refuse_to_overwrite(source: str | Path | None, out: Path) -> None:
    """Raises InputError if writing `out` would overwrite the input file `source`."""
    if source and out.exists() and out.samefile(Path(source).expanduser()):
        raise InputError(f"{out} is the input, and would be overwritten. Write somewhere else.")
