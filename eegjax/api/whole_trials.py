"""A `Classifier` on whole trials: `eegjax fit`, and `fit --from` for a newcomer, in memory."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.api import opening
from eegjax.api.loaded_model import LoadedModel
from eegjax.api.workflows import fit
from eegjax.config import Settings, registry
from eegjax.data.names import in_order
from eegjax.data.studies import from_memory
from eegjax.evaluation.experiment import Experiment
from eegjax.runs.storage.saved_model import SavedModel


class Given(NamedTuple):
    x: np.ndarray  # [trial, channel, time]
    candidates: np.ndarray
    subject: np.ndarray
    session: np.ndarray


def _fitted(
    settings: Settings,
    given: Given,
    sfreq: float,
    ch_names: Sequence[str] | None,
    parent: SavedModel | None = None,
) -> tuple[SavedModel, np.ndarray]:
    classes = tuple(map(str, range(given.candidates.shape[1])))
    labels = [None if own.all() else np.flatnonzero(own) for own in given.candidates]
    trials = from_memory.trials_in(given.x, sfreq, ch_names, "X")
    for field, values in zip(("label", "subject", "session"), (labels, *given[2:]), strict=True):
        trials = from_memory.with_values(trials, field, values)
    dataset = from_memory.open_dataset(trials, settings.data)
    settings, dataset = opening.suited(settings, dataclasses.replace(dataset, classes=classes))
    model, belief = fit.fitted_model(Experiment(settings, dataset), None, lambda _: None, parent)
    subject = pd.Index(in_order(given.subject)).get_indexer(given.subject)
    return model, belief[np.argsort(np.argsort(subject, kind="stable"))]


def trained(
    settings: Settings,
    given: Given,
    newcomer: Given | None,
    sfreq: float,
    ch_names: Sequence[str] | None,
) -> tuple[LoadedModel, np.ndarray]:
    """The model, and what it took the `given` labels to be.

    One session has one reference, which new trials share. With several, new trials need their own.
    """
    count, taught = len(given.x), newcomer and not newcomer.candidates.all()
    adapts = registry.is_closed_form(settings.model.name, settings.method.name)
    if newcomer and taught and not adapts:
        given = Given(*map(np.concatenate, zip(given, newcomer, strict=True)))
    if not newcomer and len({*zip(given.subject, given.session, strict=True)}) == 1:
        settings = settings.replace(data=settings.data.replace(align="none"))
    model, belief = _fitted(settings, given, sfreq, ch_names)
    if newcomer and taught and adapts and len(np.unique(newcomer.candidates, axis=0)) > 1:
        model = _fitted(model.settings, newcomer, sfreq, ch_names, model)[0]
    loaded = LoadedModel(model)
    if newcomer and settings.data.align != "none":
        loaded.calibrate(newcomer.x, sfreq=sfreq, ch_names=ch_names)
    return loaded, belief[:count]
