"""The RBM framework of Jia et al. (2014), its Algorithm 1, and its DBN baseline."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from eegjax.errors import InputError
from eegjax.learners import channel_scores
from eegjax.learners.base import Fitted, OneByOne, Task, padded
from eegjax.settings import Settings
from eegjax.training import boltzmann
from eegjax.training.boltzmann import Budget, encode_per_channel

# Hidden units, layer by layer. The first of the top stack is the consensus layer.
_FIRST_LEVEL, _SECOND_LEVEL, _TOP, _CLASSIFIER = (16,), (16,), (128, 128), 64


_MOST_POINTS = 200


class _Rows(NamedTuple):
    """A fold's windows, padded to the size of the data so that all folds share their programs."""

    x: np.ndarray
    valid: np.ndarray
    task: Task

    def labelled(self, features: Any) -> tuple[np.ndarray, np.ndarray]:
        known = self.task.labelled
        return np.asarray(features)[: len(known)][known], self.task.uniform[known]


class _Extractor(NamedTuple):
    features: Callable[[np.ndarray], Any]
    channels: dict[str, Any]  # columns with a row per channel
    tables: tuple[tuple[str, pd.DataFrame], ...] = ()


@dataclasses.dataclass(frozen=True)
class DLM(OneByOne):
    """Unlabelled windows train the feature layers, and with `beta` the classifier too."""

    settings: Settings
    class_names: tuple[str, ...]
    ch_names: tuple[str, ...]
    alpha: float = 0.01
    criterion: str = "reconstruction"
    first_channels: int | None = None
    second_channels: int | None = None

    @property
    def unsupervised_weight(self) -> float:
        return 0.0

    @property
    def budget(self) -> Budget:
        return Budget(**self.settings.train.model_dump(include=set(Budget._fields)))

    @property
    def counts(self) -> tuple[int, int]:
        """u1 and u2: by default half of the channels (eight at least), then half of those."""
        total = len(self.ch_names)
        first = self.first_channels or min(total, max(total // 2, 8))
        second = self.second_channels or max(first // 2, 1)
        if not second <= first <= total:
            raise InputError(
                f"method.second_channels ({second}) may not exceed method.first_channels ({first}),"
                f" nor that the {total} channels of the data."
            )
        return first, second

    def _extractor(self, keys: jax.Array, rows: _Rows) -> _Extractor:
        (x, valid, _), (first, second), budget = rows, self.counts, self.budget
        lower = boltzmann.train_per_channel(keys[0], x, valid, _FIRST_LEVEL, budget)
        if self.criterion == "zero_stimulus":
            # The paper's inputs lie in [0, 1], so its zero is each feature's lowest value.
            scores = channel_scores.zero_stimulus_response(lower, x[valid].min(0))
        else:
            scores = channel_scores.reconstruction_quality(lower, x, valid)
        kept = channel_scores.best(scores, first)

        def first_level(x: np.ndarray) -> np.ndarray:
            return np.asarray(encode_per_channel(lower, x))[:, kept]

        upper = boltzmann.train_per_channel(keys[1], first_level(x), valid, _SECOND_LEVEL, budget)
        significance = channel_scores.significance(
            *rows.labelled(encode_per_channel(upper, first_level(x)))
        )
        chosen = channel_scores.best(significance, second)  # [class, u2]

        def second_level(x: np.ndarray) -> np.ndarray:
            return np.asarray(encode_per_channel(upper, first_level(x)))[:, chosen].reshape(
                len(x), -1
            )

        top = boltzmann.train_stack(keys[2], second_level(x), valid, _TOP, budget, len(chosen))
        everyone = np.arange(len(self.ch_names))
        chosen_for = [
            "|".join(
                name for name, own in zip(self.class_names, kept[chosen], strict=True) if at in own
            )
            for at in everyone
        ]
        columns = {
            "score": np.asarray(scores),
            "first_level": np.isin(everyone, kept),
            "chosen": np.isin(everyone, kept[chosen]),
            "chosen_for": chosen_for,
        }
        scatter = [
            self._top_channels(1, rows.labelled(first_level(x)), kept, np.asarray(scores)[kept]),
            self._top_channels(
                2, rows.labelled(encode_per_channel(upper, first_level(x))), kept, significance[-1]
            ),
        ]
        extra = (("channel_features", pd.concat(scatter)),)
        return _Extractor(lambda x: boltzmann.encode(top, second_level(x)), columns, extra)

    def _top_channels(
        self,
        level: int,
        labelled: tuple[np.ndarray, np.ndarray],
        kept: np.ndarray,
        scores: np.ndarray,
    ) -> pd.DataFrame:
        """The paper's Figure 2: a level's two best channels in their two most telling features."""
        features, targets = (part[:: -(-len(part) // _MOST_POINTS)] for part in labelled)
        parts = []
        for at in channel_scores.best(scores, 2):
            means = targets.T @ features[:, at] / targets.sum(0).clip(1e-9)[:, None]
            first, second = features[:, at, channel_scores.best(means.var(0), 2)].T
            columns = {
                "level": level,
                "channel": self.ch_names[kept[at]],
                "first": first,
                "second": second,
            }
            parts.append(
                pd.DataFrame(columns | {"label": np.array(self.class_names)[targets.argmax(-1)]})
            )
        return pd.concat(parts)

    def fit_one(self, x: np.ndarray, task: Task) -> Fitted:
        began, size = time.perf_counter(), len(x)
        rows = _Rows(padded(x[task.indices], size, 0), np.arange(size) < len(task.indices), task)
        keys = jax.random.split(jax.random.wrap_key_data(jax.numpy.asarray(task.key)), 4)
        features, channels, extra = self._extractor(keys, rows)
        classifier = boltzmann.train_classifier(
            keys[3],
            features(rows.x),
            rows.valid,
            padded(task.candidates, size, True),
            _CLASSIFIER,
            self.budget,
            self.alpha,
            self.unsupervised_weight,
        )

        def predict(x: np.ndarray) -> np.ndarray:
            parts = [padded(x[at : at + size], size, 0) for at in range(0, len(x), size)]
            return np.concatenate([boltzmann.classify(classifier, features(p)) for p in parts])[
                : len(x)
            ]

        belief = np.where(task.labelled[:, None], task.uniform, predict(x[task.indices]))
        tables = {"channels": pd.DataFrame({"channel": self.ch_names, **channels}), **dict(extra)}
        return Fitted.in_rounds(predict, [belief], began, tables=tables)


@dataclasses.dataclass(frozen=True)
class SemiDLM(DLM):
    beta: float = 0.01

    @property
    def unsupervised_weight(self) -> float:
        return self.beta


@dataclasses.dataclass(frozen=True)
class DBNFisherRBM(DLM):
    """A deep belief network per channel, Fisher's criterion, and a supervised RBM."""

    def _extractor(self, keys: jax.Array, rows: _Rows) -> _Extractor:
        sizes = _FIRST_LEVEL + _SECOND_LEVEL
        stacks = boltzmann.train_per_channel(keys[0], rows.x, rows.valid, sizes, self.budget)
        scores = channel_scores.fisher(*rows.labelled(encode_per_channel(stacks, rows.x)))
        chosen = channel_scores.best(scores, self.second_channels or self.counts[1])
        return _Extractor(
            lambda x: np.asarray(encode_per_channel(stacks, x))[:, chosen].reshape(len(x), -1),
            {"score": scores, "chosen": np.isin(np.arange(len(scores)), chosen)},
        )
