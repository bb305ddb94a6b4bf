"""The interface that all learners share: they take a `TrainingSet` and return a `Fitted`."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from eegjax.learners.cohort import Cohort

# Dicts and lists of arrays: all that a learner needs to predict. Saved models hold them, so their
# keys are part of that format.
Weights = dict[str, Any]


class CohortPrior(NamedTuple):
    """What a fit to the other subjects gives a subject's model to start from."""

    cohort: Cohort | None = None  # for a linear model
    start: Weights | None = None  # a network's pretrained variables
    inputs: Weights | None = None  # the `scaler` and `whitener` that they were trained behind


class Groups(NamedTuple):
    """How a fold's training windows belong together. Each array has an entry per window."""

    subject: np.ndarray | None = None  # if the model is meant for new subjects
    alignment: np.ndarray | None = None  # the windows that data.align recentred together
    stretch: np.ndarray | None = None  # for ratings: trials too alike to validate each other
    calibration: np.ndarray | None = None  # a mask of the held-out subjects' labelled windows
    tested: np.ndarray | None = None  # a mask of the unlabelled test windows of split.transductive
    anchor: np.ndarray | None = None  # a mask of those that fit a whitener for several folds
    person: np.ndarray | None = None  # the subject as a number, for any protocol
    session: np.ndarray | None = None  # likewise for each subject's sessions
    inner: np.ndarray | None = None  # [window, inner fold]: its roles, as `search.py` names them


Predict = Callable[[np.ndarray], np.ndarray]  # unscaled windows -> probabilities [window, class]


class Epoch(NamedTuple):
    """What a network's learner reports of a fold when an epoch ends."""

    number: int  # counted from 1
    metrics: dict[str, float]
    believed: np.ndarray | None  # [training window]: as in `Fitted`
    predict: Predict | None  # with the latest weights
    member: int | None = None  # of an ensemble, which reports its metrics alone


class TrainingSet(NamedTuple):
    """All that a learner may know of a fold. Clean labels and test labels are not in it."""

    name: str
    indices: np.ndarray  # [training window]: the row of the data that holds each window
    candidates: np.ndarray  # [training window, class]: True for the classes that a label allows
    trial: np.ndarray  # [training window]: the trial that each window comes from
    seed: int
    checkpoint_dir: Path | None = None
    groups: Groups = Groups()
    prior: CohortPrior = CohortPrior()
    # [training window]: its rating's likelihood ratio, with and without others' of the stimulus.
    peer_support: np.ndarray | None = None
    on_epoch: Callable[[Epoch], None] | None = None
    inner_protocol: str = "trial"  # what `groups.inner` holds out
    # In place of a network's own, by config field. Sets that differ in these train side by side.
    hyperparameters: Mapping[str, float] | None = None
    may_diverge: bool = False  # whether a network may give NaN, as a candidate of a search does

    def unrecorded(self) -> "TrainingSet":
        """For a fit on the side, which has no checkpoints and reports no epochs."""
        return self._replace(checkpoint_dir=None, on_epoch=None)

    def with_groups(self, **arrays: np.ndarray | None) -> "TrainingSet":
        return self._replace(groups=self.groups._replace(**arrays))

    @property
    def untested(self) -> np.ndarray:
        """A mask of the windows that are only trained on."""
        return (
            np.ones(len(self.indices), bool) if self.groups.tested is None else ~self.groups.tested
        )

    @property
    def reference_rows(self) -> np.ndarray:
        """The rows to fit alignment references to: all but those of held-out subjects."""
        return (
            self.indices
            if self.groups.calibration is None
            else self.indices[~self.groups.calibration]
        )

    @property
    def references(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The `train` and `anchor` rows that an `Aligner` takes."""
        anchor = self.groups.anchor
        return self.reference_rows, None if anchor is None else self.indices[anchor]

    @property
    def labelled(self) -> np.ndarray:
        """A mask of the windows that have a label, which is to say that some class is ruled out."""
        return np.logical_not(self.candidates.all(-1))

    @property
    def key(self) -> np.ndarray:
        """The seed as JAX key data."""
        return np.random.SeedSequence(self.seed).generate_state(2)

    @property
    def uniform(self) -> np.ndarray:
        """Probabilities [window, class] that are spread evenly over each window's candidates."""
        return self.candidates / self.candidates.sum(-1, keepdims=True)

    def select(self, rows: np.ndarray) -> "TrainingSet":
        """The same training set with only the windows that `rows` picks."""
        return _rows_of(self, rows)._replace(groups=_rows_of(self.groups, rows))


def _rows_of(fields: Any, rows: np.ndarray) -> Any:
    """A named tuple with only those `rows` of each of its arrays."""
    arrays = {name: a for name, a in fields._asdict().items() if isinstance(a, np.ndarray)}
    return fields._replace(**{name: array[rows] for name, array in arrays.items()})


@dataclasses.dataclass(frozen=True)
class Fitted:
    """A trained model. `belief` and `believed` have an entry for each training window."""

    learner: "Learner"
    weights: Weights
    # [window, class]: the learner's final posterior over the true class. For ratings, the one
    # column is the probability of a slip.
    belief: np.ndarray
    believed: np.ndarray  # [epoch, window]: the most probable class after each epoch, or -1
    loss: np.ndarray  # [epoch]: the training loss, or NaN for a learner that has none
    seconds: float
    parameters: int | None = None
    # Other predictors from the same fit, by name. They are scored beside the model.
    variants: Mapping[str, Predict] = dataclasses.field(default_factory=dict)
    # Diagnostic tables, each of which is saved under its name.
    tables: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    # Whether it overfits its pseudo-labels, so that only `belief` is calibrated for those trials.
    memorises: bool = False
    # For one network: its variables, label state and training rows, and its activations on windows.
    details: Callable[[np.ndarray], dict[str, Any]] | None = None

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.learner.predict(self.weights, x)

    def predict_unlabelled(
        self, x: np.ndarray, training_set: TrainingSet, asked: np.ndarray
    ) -> np.ndarray:
        """Probabilities [row, class] of the unlabelled rows `asked`, which may be trained on."""
        if self.memorises and np.isin(asked, training_set.indices).all():
            return self.belief[pd.Index(training_set.indices).get_indexer(asked)]
        return self.predict(x[asked])

    @classmethod
    def in_rounds(
        cls, learner: "Learner", weights: Weights, posteriors: Sequence[np.ndarray], began: float
    ) -> "Fitted":
        """Builds the result of a learner that works in rounds and has no loss curve.

        `posteriors` has a [window, class] array per round, and `began` is the `perf_counter` time
        at which fitting started. `believed` is -1 for a window whose posterior is always uniform.
        """
        stacked, seconds = np.stack(posteriors), time.perf_counter() - began
        believed = np.where(np.ptp(stacked, axis=-1).any(0), stacked.argmax(-1), -1)
        return cls(learner, weights, stacked[-1], believed, np.full(len(stacked), np.nan), seconds)


Advance = Callable[[float], None]


class Learner(Protocol):
    """Anything that is fitted to training sets and then predicts class probabilities."""

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        """Yields a model per training set, in order, and reports its progress to `advance`."""

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        """Returns the class probabilities [window, class] of unscaled windows.

        For ratings, the columns are the fields of a `RatingDistribution`, and can be averaged too.
        """


@runtime_checkable
class CohortLearner(Protocol):
    """A learner that can gain from the other subjects of a study."""

    def fit_cohort(self, x: np.ndarray, others: TrainingSet) -> CohortPrior:
        """Fits a cohort prior to the other subjects' scaled windows."""


class OneByOne(Learner):
    """A learner that fits its training sets in turn. Subclasses define `fit_one` and `predict`."""

    def fit_one(self, x: np.ndarray, training_set: TrainingSet) -> Fitted:
        raise NotImplementedError

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        for training_set in training_sets:
            fitted = self.fit_one(x, training_set)
            advance(1)
            yield fitted
