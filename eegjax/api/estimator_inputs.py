"""What an estimator hands to the model that it fits."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_random_state


class Options(NamedTuple):
    """An estimator's name and kind of target, and then its constructor's arguments."""

    estimator: str
    target_kind: str
    model: Any
    method: Any
    config: Any
    ch_names: Any
    sfreq: float
    random_state: Any

    def draw_seed(self) -> int:
        return int(check_random_state(self.random_state).randint(2**31 - 1))


class LabelledSamples(NamedTuple):
    """The rows of X, which are windows or whole trials, with what is known of each."""

    x: np.ndarray
    candidates: np.ndarray  # [sample, class]
    subject: np.ndarray
    session: np.ndarray
    trial: np.ndarray

    def followed_by(self, later: "LabelledSamples") -> "LabelledSamples":
        later = later._replace(trial=self.trial.max() + 1 + later.trial)
        return LabelledSamples(*map(np.concatenate, zip(self, later, strict=True)))
