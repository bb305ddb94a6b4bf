"""The RBM framework of Jia et al. (2014), its Algorithm 1, and its DBN baseline."""

import dataclasses
import time
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from eegjax.config import Settings
from eegjax.learners.base import Fitted, OneByOne, TrainingSet, Weights, flat, in_chunks, padded
from eegjax.learners.trial_guesses import with_guesses
from eegjax.support import InputError
from eegjax.training.boltzmann import channel_scores, stacks
from eegjax.training.boltzmann.stacks import Budget, encode_per_channel

# Hidden units, layer by layer. The first of the top stack is the consensus layer.
_BELOW, _PER_CHANNEL, _TOP, _CLASSIFIER = 32, 16, (128, 128), 64
_MOST_POINTS = 200
_GUESSING_ROUNDS = 4
_PREDICTED_AT_ONCE = 256


class _Rows(NamedTuple):
    """A fold's windows, padded to the size of the data so that all folds share their programs."""

    x: np.ndarray
    valid: np.ndarray
    training_set: TrainingSet

    def labelled(self, features: Any) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows of `features` that belong to labelled windows, and their targets."""
        known = self.training_set.labelled
        return np.asarray(features)[: len(known)][known], self.training_set.uniform[known]


class _Extractor(NamedTuple):
    """The trained feature layers, with the tables that report which channels they chose."""

    levels: list[Weights]  # each level encodes every channel separately, and keeps some channels
    top: stacks.Stack
    channels: dict[str, Any]  # the columns of the "channels" table, which has a row per channel
    tables: tuple[tuple[str, pd.DataFrame], ...] = ()


def _level(stack: stacks.Stack, kept: np.ndarray) -> Weights:
    """The weights of one level: its per-channel RBMs, and the channels that it keeps."""
    return {"layers": [stacks.as_arrays(layer) for layer in stack], "kept": kept}


def _through(levels: list[Weights], x: np.ndarray) -> np.ndarray:
    """Passes `x` through the levels, each of which encodes the channels and keeps some of them."""
    for level in levels:
        stack = tuple(map(stacks.from_arrays, level["layers"]))
        x = np.asarray(encode_per_channel(stack, x))[:, level["kept"]]
    return x


def _features(weights: Weights, x: np.ndarray) -> jax.Array:
    """The classifier's input: `x` after the per-channel levels and the top stack."""
    top = tuple(map(stacks.from_arrays, weights["top"]))
    return stacks.encode(top, flat(_through(weights["levels"], x)))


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
    def guessing_rounds(self) -> int:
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

    def _extractor(self, keys: jax.Array, rows: _Rows) -> _Extractor:
        """Trains the feature layers from the bottom up, and chooses channels after each level."""
        (x, valid, _), (first, second), budget = rows, self.counts, self.budget
        sizes = (_BELOW,) * (self.depth - 1) + (_PER_CHANNEL,)
        lower = stacks.train_per_channel(keys[0], x, valid, sizes, budget)
        if self.criterion == "zero_stimulus":
            # The paper's inputs lie in [0, 1], so its zero is each feature's lowest value.
            scores = channel_scores.zero_stimulus_response(lower, x[valid].min(0))
        else:
            scores = channel_scores.reconstruction_quality(lower, x, valid)
        kept = channel_scores.best(scores, first)
        encoded = _through([_level(lower, kept)], x)
        upper = stacks.train_per_channel(keys[1], encoded, valid, sizes, budget)
        twice_encoded = rows.labelled(encode_per_channel(upper, encoded))
        significance = channel_scores.significance(*twice_encoded)
        chosen = channel_scores.best(significance, second)  # [class, u2]: each class's channels
        levels = [_level(lower, kept), _level(upper, chosen)]
        joined = flat(_through(levels, x))
        top = stacks.train_stack(keys[2], joined, valid, _TOP, budget, len(chosen))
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
            self._top_channels(1, rows.labelled(encoded), kept, np.asarray(scores)[kept]),
            self._top_channels(2, twice_encoded, kept, significance[-1]),
        ]
        extra = (("channel_features", pd.concat(scatter)),)
        return _Extractor(levels, top, columns, extra)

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

    def fit_one(self, x: np.ndarray, training_set: TrainingSet) -> Fitted:
        began, size = time.perf_counter(), len(x)
        rows = _Rows(
            padded(x[training_set.indices], size, 0),
            np.arange(size) < len(training_set.indices),
            training_set,
        )
        keys = jax.random.split(jax.random.wrap_key_data(jax.numpy.asarray(training_set.key)), 4)
        levels, top, channels, extra = self._extractor(keys, rows)
        weights: Weights = {"levels": levels, "top": list(map(stacks.as_arrays, top))}
        features, candidates = _features(weights, rows.x), training_set.candidates
        for done in range(self.guessing_rounds + 1):
            classifier = stacks.train_classifier(
                keys[3],
                features,
                rows.valid,
                padded(candidates, size, True),
                _CLASSIFIER,
                self.budget,
                self.alpha,
                self.unsupervised_weight,
            )
            weights["classifier"] = stacks.as_arrays(classifier)
            guesses = self.predict(weights, x[training_set.indices])
            if done == self.guessing_rounds or training_set.labelled.all():
                break
            candidates = with_guesses(training_set, guesses, (done + 1) / self.guessing_rounds)
        belief = np.where(training_set.labelled[:, None], training_set.uniform, guesses)
        tables = {"channels": pd.DataFrame({"channel": self.ch_names, **channels}), **dict(extra)}
        return dataclasses.replace(Fitted.in_rounds(self, weights, [belief], began), tables=tables)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        classifier = stacks.from_arrays(weights["classifier"])

        def classify(part: np.ndarray) -> np.ndarray:
            features = _features(weights, padded(part, _PREDICTED_AT_ONCE, 0))
            return np.asarray(stacks.classify(classifier, features))[: len(part)]

        return in_chunks(classify, x, _PREDICTED_AT_ONCE)


@dataclasses.dataclass(frozen=True)
class SemiDLM(DLM):
    """A `DLM` whose classifier also learns from unlabelled windows, with weight `beta`."""

    beta: float = 0.01
    pool: bool = False

    @property
    def guessing_rounds(self) -> int:
        return _GUESSING_ROUNDS * self.pool

    @property
    def unsupervised_weight(self) -> float:
        return self.beta


@dataclasses.dataclass(frozen=True)
class DBNFisherRBM(DLM):
    """A deep belief network per channel, Fisher's criterion, and a supervised RBM."""

    def _extractor(self, keys: jax.Array, rows: _Rows) -> _Extractor:
        sizes = (_PER_CHANNEL, _PER_CHANNEL)
        lower = stacks.train_per_channel(keys[0], rows.x, rows.valid, sizes, self.budget)
        scores = channel_scores.fisher(*rows.labelled(encode_per_channel(lower, rows.x)))
        chosen = channel_scores.best(scores, self.second_channels or self.counts[1])
        return _Extractor(
            [_level(lower, chosen)],
            (),
            {"score": scores, "chosen": np.isin(np.arange(len(scores)), chosen)},
        )
