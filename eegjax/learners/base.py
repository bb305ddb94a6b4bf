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


class TrainingSet(NamedTuple):
    """All that a learner may know of a fold. Clean labels and test labels are not in it."""

    name: str
    indices: np.ndarray  # [training window]: the row of the data that holds each window
    candidates: np.ndarray  # [training window, class]: True for the classes that a label allows
    trial: np.ndarray  # [training window]: the trial that each window comes from
    seed: int
    checkpoint_dir: Path | None = None
    # [training window]: the windows that data.align recentred together. This is for `auto`.
    group: np.ndarray | None = None
    subject: np.ndarray | None = None  # [training window], if the model is meant for new subjects
    cohort: Cohort | None = None  # what the other subjects lend to the discriminant of `auto`
    calibration: np.ndarray | None = None  # [training window]: those of the held-out subjects
    start: Weights | None = None  # the variables that a network starts from
    # [training window]: for ratings, the trials that are too alike to vouch for each other.
    stretch: np.ndarray | None = None
    # [training window]: how much likelier its rating is, given others' ratings of the stimulus.
    support: np.ndarray | None = None
    # [training window]: those that some other folds train on too, so that they can share work.
    anchor: np.ndarray | None = None
    tested: np.ndarray | None = None  # [training window]: the unlabelled ones of split.transductive

    @property
    def untested(self) -> np.ndarray:
        """A mask of the windows that are only trained on."""
        return np.ones(len(self.indices), bool) if self.tested is None else ~self.tested

    @property
    def settled(self) -> np.ndarray:
        """The rows that references may be fitted to. A held-out subject has its own reference."""
        return self.indices if self.calibration is None else self.indices[~self.calibration]

    @property
    def references(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The rows that an `Aligner` takes."""
        return self.settled, None if self.anchor is None else self.indices[self.anchor]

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
        arrays = {name: own for name, own in self._asdict().items() if isinstance(own, np.ndarray)}
        picked: dict[str, Any] = {name: own[rows] for name, own in arrays.items()}
        return self._replace(**picked)


def round_size(count: int) -> int:
    """Rounds up by at most a quarter, so that data of similar size shares a compiled program."""
    grain = 1 << max(count.bit_length() - 3, 0)
    return -(-count // grain) * grain


def padded(array: np.ndarray, size: int, fill: object) -> np.ndarray:
    """Lengthens the first axis of `array` to `size` by appending rows of `fill`."""
    padding = np.full((size - len(array), *array.shape[1:]), fill, array.dtype)
    return np.concatenate([array, padding])


def in_chunks(function: Callable[[np.ndarray], Any], x: np.ndarray, size: int) -> np.ndarray:
    """Applies `function` to `size` rows of `x` at a time, and concatenates the results."""
    return np.concatenate([function(x[at : at + size]) for at in range(0, len(x), size)])


Predict = Callable[[np.ndarray], np.ndarray]  # unscaled windows -> probabilities [window, class]


@dataclasses.dataclass(frozen=True)
class Fitted:
    """A trained model. `belief` and `believed` have an entry for each training window."""

    learner: "Learner"
    weights: Weights
    # [window, class]: the labels as the learner sees them in the end. For ratings, the one column
    # is the probability of a slip.
    belief: np.ndarray
    believed: np.ndarray  # [epoch, window]: the class that it favoured after each epoch
    loss: np.ndarray  # [epoch]: the training loss, or NaN for a learner that has none
    seconds: float
    parameters: int | None = None
    # Other predictors from the same fit, by name. They are scored beside the model.
    variants: Mapping[str, Predict] = dataclasses.field(default_factory=dict)
    # Diagnostic tables, each of which is saved under its name.
    tables: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    # Whether it fits its own guesses for unlabelled trials so closely that only `belief` is honest.
    memorises: bool = False

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.learner.predict(self.weights, x)

    def guess(self, x: np.ndarray, given: TrainingSet, asked: np.ndarray) -> np.ndarray:
        """The probabilities of the unlabelled windows `asked`, which it may have been `given`."""
        if self.memorises and np.isin(asked, given.indices).all():
            return self.belief[pd.Index(given.indices).get_indexer(asked)]
        return self.predict(x[asked])

    @classmethod
    def in_rounds(
        cls, learner: "Learner", weights: Weights, beliefs: Sequence[np.ndarray], began: float
    ) -> "Fitted":
        """Builds the result of a learner that works in rounds and has no loss curve.

        `beliefs` has a [window, class] array per round, and `began` is the `perf_counter` time at
        which fitting started. A window that never had a favoured class is `believed` to be -1.
        """
        stacked, seconds = np.stack(beliefs), time.perf_counter() - began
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

        For ratings, the columns are the fields of a `Forecast`, which average in the same way.
        """


class CohortPrior(NamedTuple):
    """What other subjects' trials add to a `TrainingSet`, under the names of its fields."""

    cohort: Cohort | None = None
    start: Weights | None = None


@runtime_checkable
class CohortLearner(Protocol):
    """A learner that can gain from the other subjects of a study."""

    def lend(self, x: np.ndarray, others: TrainingSet) -> CohortPrior:
        """Fits other subjects' scaled windows."""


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


def flat(x: np.ndarray) -> np.ndarray:
    """Flattens all axes but the first, which gives one feature vector per window."""
    return x.reshape(len(x), -1)
