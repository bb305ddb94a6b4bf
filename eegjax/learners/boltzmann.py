"""The learners of the RBM paper, which hand their training sets to `training.boltzmann`."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

from eegjax.config import Settings
from eegjax.learners.base import Fitted, OneByOne, TrainingSet, Weights
from eegjax.models.rbm import Stack
from eegjax.support import InputError
from eegjax.support.batching import padded
from eegjax.training.boltzmann import channel_scores, dlm
from eegjax.training.boltzmann.dlm import Level, PaddedFold
from eegjax.training.boltzmann.stacks import Budget

_MOST_POINTS = 200
_SELF_TRAINING_ROUNDS = 4


def _keys_and_fold(x: np.ndarray, training_set: TrainingSet) -> tuple[jax.Array, PaddedFold]:
    windows = padded(x[training_set.indices], len(x), 0)
    keys = jax.random.split(jax.random.wrap_key_data(jax.numpy.asarray(training_set.key)), 4)
    return keys, PaddedFold(windows, training_set.candidates, training_set.trial)


@dataclasses.dataclass(frozen=True)
class DLM(OneByOne):
    """Two levels of per-channel RBMs that choose channels, a joint stack, and a classifying RBM.

    Unlabelled windows train the feature layers. In `SemiDLM` they train the classifier too.
    """

    settings: Settings
    class_names: tuple[str, ...]
    ch_names: tuple[str, ...]
    alpha: float = 0.01
    criterion: str = "reconstruction"
    first_channels: int | None = None
    second_channels: int | None = None
    depth: int = 1

    @property
    def unsupervised_weight(self) -> float:
        """The weight of the unlabelled windows in the classifier's loss (beta in Eq. 7)."""
        return 0.0

    @property
    def self_training_rounds(self) -> int:
        """How often the classifier labels unlabelled trials, and is trained again."""
        return 0

    @property
    def budget(self) -> Budget:
        return Budget(**self.settings.train.model_dump(include=set(Budget._fields)))

    @property
    def counts(self) -> tuple[int, int]:
        """How many channels the first and the second level keep (the paper's u1 and u2).

        By default these are half of the channels (eight at least), and then half of those.
        """
        total = len(self.ch_names)
        first = self.first_channels or min(total, max(total // 2, 8))
        second = self.second_channels or max(first // 2, 1)
        if not second <= first <= total:
            raise InputError(
                f"method.second_channels ({second}) may not exceed method.first_channels ({first}),"
                f" nor that the {total} channels of the data."
            )
        return first, second

    def _feature_layers(
        self, keys: jax.Array, fold: PaddedFold, budget: Budget
    ) -> tuple[list[Level], Stack]:
        return dlm.train_features(keys, fold, budget, self.counts, self.depth, self.criterion)

    def _tables(self, fold: PaddedFold, levels: list[Level]) -> dict[str, pd.DataFrame]:
        """Each channel's score and whether it was chosen, and the best channels' features."""
        (lower, upper), channels = levels, np.arange(len(self.ch_names))
        by_class = dict(zip(self.class_names, lower.kept[upper.kept], strict=True))
        columns = {
            "channel": self.ch_names,
            "score": lower.scores,
            "first_level": np.isin(channels, lower.kept),
            "chosen": np.isin(channels, lower.kept[upper.kept]),
            "chosen_for": [
                "|".join(name for name, chosen in by_class.items() if channel in chosen)
                for channel in channels
            ],
        }
        points = [
            self._top_channels(
                1, fold.labelled(lower.output), lower.kept, lower.scores[lower.kept]
            ),
            self._top_channels(2, fold.labelled(upper.features), lower.kept, upper.scores[-1]),
        ]
        return {"channels": pd.DataFrame(columns), "channel_features": pd.concat(points)}

    def _top_channels(
        self,
        level: int,
        labelled: tuple[np.ndarray, np.ndarray],
        kept: np.ndarray,
        scores: np.ndarray,
    ) -> pd.DataFrame:
        """Points for the paper's Figure 2: a level's two best channels, with two features each.

        The features are those whose class means differ most.
        """
        features, targets = (part[:: -(-len(part) // _MOST_POINTS)] for part in labelled)
        parts = []
        for position in channel_scores.best(scores, 2):
            means = targets.T @ features[:, position] / targets.sum(0).clip(1e-9)[:, None]
            first, second = features[:, position, channel_scores.best(means.var(0), 2)].T
            columns = {
                "level": level,
                "channel": self.ch_names[kept[position]],
                "first": first,
                "second": second,
            }
            parts.append(
                pd.DataFrame(columns | {"label": np.array(self.class_names)[targets.argmax(-1)]})
            )
        return pd.concat(parts)

    def calls(self, x: np.ndarray, training_set: TrainingSet) -> Iterator[tuple[Any, ...]]:
        """`dlm.training_calls` for a training set."""
        keys, fold = _keys_and_fold(x, training_set)
        untrained = self._feature_layers(keys, fold, self.budget._replace(epochs=0))
        return dlm.training_calls(fold, *untrained, self.budget)

    def fit_one(self, x: np.ndarray, training_set: TrainingSet) -> Fitted:
        began, (keys, fold) = time.perf_counter(), _keys_and_fold(x, training_set)
        levels, top = self._feature_layers(keys, fold, self.budget)
        options = self.budget, self.alpha, self.unsupervised_weight, self.self_training_rounds
        weights, probs = dlm.train_classifier(keys[3], fold, levels, top, *options)
        posterior = np.where(training_set.labelled[:, None], training_set.uniform, probs)
        fitted = Fitted.in_rounds(self, weights, [posterior], began)
        return dataclasses.replace(fitted, tables=self._tables(fold, levels))

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return dlm.predict(weights, x)


@dataclasses.dataclass(frozen=True)
class SemiDLM(DLM):
    """A `DLM` whose classifier also learns from unlabelled windows, with weight `beta`."""

    beta: float = 0.01
    pool: bool = False

    @property
    def self_training_rounds(self) -> int:
        return _SELF_TRAINING_ROUNDS * self.pool

    @property
    def unsupervised_weight(self) -> float:
        return self.beta


@dataclasses.dataclass(frozen=True)
class DBNFisherRBM(DLM):
    """A deep belief network per channel, Fisher's criterion, and a supervised RBM."""

    def _feature_layers(
        self, keys: jax.Array, fold: PaddedFold, budget: Budget
    ) -> tuple[list[Level], Stack]:
        count = self.second_channels or self.counts[1]
        return [dlm.train_dbn_features(keys[0], fold, budget, count)], ()

    def _tables(self, fold: PaddedFold, levels: list[Level]) -> dict[str, pd.DataFrame]:
        (level,) = levels
        chosen = np.isin(np.arange(len(level.scores)), level.kept)
        columns = {"channel": self.ch_names, "score": level.scores, "chosen": chosen}
        return {"channels": pd.DataFrame(columns)}
