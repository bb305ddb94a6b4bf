"""Fits the learner to training sets, each on the windows as aligned for it."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from eegjax.evaluation.cohort import CohortPriors
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.peer_support import with_support
from eegjax.features import alignment
from eegjax.features.windows import Windows, concatenate
from eegjax.learners.base import Fitted, TrainingSet

_VALUES_AT_ONCE = 1 << 24  # in the aligned copies of the windows that are held together


class Trained(NamedTuple):
    windows: Windows  # as the model reads them
    training_set: TrainingSet
    fitted: Fitted
    references: list[alignment.Reference]

    def beside(self, name: str, rival: "Trained") -> "Trained":
        """Has the `rival` model of the same fold scored too, as the variant `name`."""
        variants = {**self.fitted.variants, name: rival.fitted.predict}
        return self._replace(fitted=dataclasses.replace(self.fitted, variants=variants))


@dataclasses.dataclass(frozen=True)
class Fitter:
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
        """Adds to each training set what the other subjects lend under its seed."""
        found = []
        for own, seed in zip(training_sets, seeds, strict=True):
            prior = self.cohorts.fit_cohort(
                subject_set, seed, unseen := self.cohorts.unseen(windows, own)
            )
            if windows.ratings is not None and (
                others := self.cohorts.pooled(subject_set, seed, unseen)
            ):
                own = with_support(own, windows, others)
            found.append(own._replace(prior=prior))
        return found

    def fit(
        self,
        windows: Windows,
        training_sets: Sequence[TrainingSet],
        advance: Callable[[float], None],
        aligner: alignment.Aligner | None = None,
    ) -> Iterator[Trained]:
        """Yields a model per training set, in order.

        Folds whose references differ need their own copy of the windows. These copies are laid end
        to end, so that the learner can still train the folds together.
        """
        aligner = aligner or alignment.Aligner(windows, self.experiment.settings.data)
        room = max(_VALUES_AT_ONCE // windows.x.size, 1)
        waiting: list[tuple[TrainingSet, bytes]] = []
        copies: dict[bytes, tuple[Windows, list[alignment.Reference]]] = {}

        def train() -> Iterator[Trained]:
            x = concatenate([own for own, _ in copies.values()]).inputs
            starts = {key: at * len(windows.x) for at, key in enumerate(copies)}
            moved = [own._replace(indices=own.indices + starts[key]) for own, key in waiting]
            models = self.experiment.learner.fit(x, moved, advance)
            for (own, key), fitted in zip(waiting, models, strict=True):
                yield Trained(copies[key][0], own, fitted, copies[key][1])

        for own in training_sets:
            key = aligner.key(*own.references)
            if key not in copies:
                if len(copies) == room:
                    yield from train()
                    waiting, copies = [], {}
                copies[key] = aligner.aligned(*own.references)
            waiting.append((own, key))
        yield from train()
