"""The interface at which all learners meet."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np


class Task(NamedTuple):
    """All that a learner may know of a fold. Clean labels and test windows are not in it."""

    name: str
    indices: np.ndarray  # [training window]: rows of the data
    candidates: np.ndarray  # [training window, class]
    trial: np.ndarray  # [training window]
    seed: int
    checkpoint_dir: Path | None = None

    @property
    def labelled(self) -> np.ndarray:
        return np.logical_not(self.candidates.all(-1))

    @property
    def uniform(self) -> np.ndarray:
        return self.candidates / self.candidates.sum(-1, keepdims=True)

    def widened(
        self, used: np.ndarray, belief: np.ndarray, believed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`Fitted.belief` and `Fitted.believed`, from their values on the `used` windows."""
        all_belief, all_believed = self.uniform, np.full((len(believed), len(used)), -1, np.int16)
        all_belief[used], all_believed[:, used] = belief, believed
        return all_belief, all_believed

    def select(self, rows: np.ndarray) -> "Task":
        return self._replace(
            indices=self.indices[rows], candidates=self.candidates[rows], trial=self.trial[rows]
        )


@dataclasses.dataclass(frozen=True)
class Fitted:
    """A trained model. `belief` and `believed` have an entry for each window of its task."""

    predict: Callable[[np.ndarray], np.ndarray]  # unscaled windows -> [window, class]
    belief: np.ndarray  # [window, class]: the labels as the learner sees them in the end
    believed: np.ndarray  # [epoch, window]: the class that it favoured after each epoch
    loss: np.ndarray  # [epoch]
    seconds: float
    parameters: int | None = None


Advance = Callable[[float], None]


class Learner(Protocol):
    def fit(self, x: np.ndarray, tasks: Sequence[Task], advance: Advance) -> Iterator[Fitted]:
        """Yields a model per task, in order, and tells `advance` of each part of a task done."""
