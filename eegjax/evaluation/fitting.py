"""Fits the learner to training sets, each on the windows as aligned for it."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegjax.evaluation.cohort import CohortPriors
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.peer_support import with_peer_support
from eegjax.evaluation.scores.columns import trial_columns
from eegjax.features import alignment
from eegjax.features.windows import Windows, concatenate
from eegjax.learners.base import Epoch, Fitted, TrainingSet

_VALUES_AT_ONCE = 1 << 24  # in the aligned copies of the windows that are held together


class Trained(NamedTuple):
    """A fold's fitted model, with the data and the alignment references that it was fitted on."""

    windows: Windows  # as the model reads them
    training_set: TrainingSet
    fitted: Fitted
    references: list[alignment.Reference]

    def details(self, test: np.ndarray) -> dict[str, Any]:
        """A network's variables and label state, and its activations on the `test` windows."""

        def names(rows: np.ndarray) -> dict[str, np.ndarray]:
            columns = trial_columns(self.windows, self.windows.trial[rows])
            return columns | {"window": self.windows.number[rows]}

        assert self.fitted.details
        kept = self.fitted.details(self.windows.inputs[test])
        trained, activations = self.training_set.indices[kept.pop("rows")], kept.pop("activations")
        return kept | {"training": names(trained), "test": names(test) | activations}

    def with_variant(self, name: str, baseline: "Trained") -> "Trained":
        """Adds a `baseline` model of the same fold, to be scored as the variant `name`."""
        variants = {**self.fitted.variants, name: baseline.fitted.predict}
        return self._replace(fitted=dataclasses.replace(self.fitted, variants=variants))


@dataclasses.dataclass(frozen=True)
class Fitter:
    """Fits an experiment's learner, with its cohort priors and alignment."""

    experiment: Experiment

    @functools.cached_property
    def cohorts(self) -> CohortPriors:
        return CohortPriors(self.experiment)

    def with_cohorts(
        self,
        subject_set: str,
        windows: Windows,
        training_sets: Sequence[TrainingSet],
        seeds: Sequence[int],
    ) -> list[TrainingSet]:
        """Adds to each training set the cohort prior under its seed, and ratings' peer support."""
        with_priors = []
        for training_set, seed in zip(training_sets, seeds, strict=True):
            unseen = self.cohorts.held_out_stimuli(windows, training_set)
            prior = self.cohorts.fit_cohort(subject_set, seed, unseen)
            if windows.ratings is not None and (
                others := self.cohorts.pooled(subject_set, seed, unseen)
            ):
                training_set = with_peer_support(training_set, windows, others)
            with_priors.append(training_set._replace(prior=prior))
        return with_priors

    def fit(
        self,
        windows: Windows,
        training_sets: Sequence[TrainingSet],
        advance: Callable[[float], None],
        aligner: alignment.Aligner | None = None,
        watchers: Mapping[str, Callable[[Windows, TrainingSet, Epoch], None]] | None = None,
    ) -> Iterator[Trained]:
        """Yields a model per training set, in order.

        Folds whose references differ need their own copy of the windows. These copies are laid end
        to end, so that the learner can still train the folds together. `watchers` hear of each
        epoch of the training set of their name.
        """
        aligner = aligner or alignment.Aligner(windows, self.experiment.settings.data)
        max_copies = max(_VALUES_AT_ONCE // windows.x.size, 1)
        waiting: list[tuple[TrainingSet, bytes]] = []
        copies: dict[bytes, tuple[Windows, list[alignment.Reference]]] = {}

        def train() -> Iterator[Trained]:
            x = concatenate([aligned for aligned, _ in copies.values()]).inputs
            starts = {key: position * len(windows.x) for position, key in enumerate(copies)}
            shifted = [
                training_set._replace(indices=training_set.indices + starts[key])
                for training_set, key in waiting
            ]
            models = self.experiment.learner.fit(x, shifted, advance)
            for (training_set, key), fitted in zip(waiting, models, strict=True):
                yield Trained(copies[key][0], training_set, fitted, copies[key][1])

        for training_set in training_sets:
            key = aligner.key(*training_set.references)
            if key not in copies:
                if len(copies) == max_copies:
                    yield from train()
                    waiting, copies = [], {}
                copies[key] = aligner.aligned(*training_set.references)
            if watchers:
                watcher = functools.partial(
                    watchers[training_set.name], copies[key][0], training_set
                )
                training_set = training_set._replace(on_epoch=watcher)
            waiting.append((training_set, key))
        yield from train()
