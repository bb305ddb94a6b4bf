"""An estimator's model when the rows of X are whole trials: `eegjax fit`, in memory."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegjax.api.estimator_inputs import LabelledSamples, Options
from eegjax.api.loaded_model import LoadedModel
from eegjax.api.opening import open_for
from eegjax.api.workflows.fit import fitted_model
from eegjax.config import Settings, to_settings
from eegjax.data.names import in_order
from eegjax.data.studies import from_memory
from eegjax.evaluation.experiment import Experiment
from eegjax.runs.storage.saved_model import SavedModel
from eegjax.support import InputError


class TrialModel(NamedTuple):
    """A model as `eegjax fit` saves it, with the rate and channels of the arrays that it gets."""

    trials: LoadedModel
    sfreq: float
    ch_names: Sequence[str] | None

    def state(self) -> dict[str, Any]:
        return self._asdict()

    def outputs(self, x: np.ndarray) -> list[np.ndarray]:
        return [self.trials.predict_proba(x, sfreq=self.sfreq, ch_names=self.ch_names)]


def _fitted(
    settings: Settings, samples: LabelledSamples, options: Options, parent: SavedModel | None = None
) -> tuple[SavedModel, np.ndarray]:
    classes = tuple(map(str, range(samples.candidates.shape[1])))
    labels = [None if mask.all() else np.flatnonzero(mask) for mask in samples.candidates]
    trials = from_memory.trials_in(samples.x, options.sfreq, options.ch_names, "X")
    columns = {"label": labels, "subject": samples.subject, "session": samples.session}
    for field, values in columns.items():
        trials = from_memory.with_values(trials, field, values)
    settings, dataset = open_for(settings, lambda data: from_memory.open_dataset(trials, data))
    experiment = Experiment(settings, dataclasses.replace(dataset, classes=classes))
    model, posterior = fitted_model(experiment, None, lambda _: None, parent)
    subject = pd.Index(in_order(samples.subject)).get_indexer(samples.subject)
    return model, posterior[np.argsort(np.argsort(subject, kind="stable"))]


def fit(
    options: Options,
    classes: Sequence[str],
    source: LabelledSamples,
    target: LabelledSamples | None,
) -> tuple[TrialModel, np.ndarray]:
    """Fits the named config, and adapts the model to the `target` person's trials, if any.

    One session has one reference, which new trials share. With several, new trials need their own.
    Returns the model, and the label posterior [trial, class] of the `source`.
    """
    if (x := source.x).ndim != 3:
        raise InputError(f"X has the shape {x.shape}; give whole trials as [trial, channel, time].")
    if not isinstance(options.model, str) or not isinstance(options.method, str):
        raise InputError("A named config takes only a model and a method that have names.")
    names = {"model.name": options.model, "method.name": options.method}
    settings = to_settings(options.config, names | {"seed": options.draw_seed()})
    labelled = target if target and not target.candidates.all() else None
    adapts = settings.learner.backend == "numpy"
    samples = source.followed_by(labelled) if labelled and not adapts else source
    if not target and len({*zip(source.subject, source.session, strict=True)}) == 1:
        settings = settings.replace(data=settings.data.replace(align="none"))
    model, posterior = _fitted(settings, samples, options)
    if labelled and adapts and len(np.unique(labelled.candidates, axis=0)) > 1:
        model = _fitted(model.settings, labelled, options, model)[0]
    loaded = LoadedModel(model)
    if target and settings.data.align != "none":
        loaded.calibrate(target.x, sfreq=options.sfreq, ch_names=options.ch_names)
    return TrialModel(loaded, options.sfreq, options.ch_names), posterior[: len(x)]
