"""Lets any learner read the views of `auto`, as a few principal components per trial.

The views have thousands of features, and a study has dozens of trials. A method that mends labels
by its model's own outputs gains nothing if that model can fit every label.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import scipy

from eegjax.features.describing import views
from eegjax.features.windows import Viewed, thinned
from eegjax.learners import pca
from eegjax.learners.auto.learner import Auto
from eegjax.learners.auto.problem import Discriminant, winsorised
from eegjax.learners.auto.view_parts import feature_sizes
from eegjax.learners.base import (
    Advance,
    CohortPrior,
    Fitted,
    Learner,
    Predict,
    TrainingSet,
    Weights,
)
from eegjax.support.batching import flat, padded, round_size

_COMPONENTS = 64
_LEAST_SHARE = 0.02  # of a view, since the weights of a few labels are mostly luck
_COHORTS_SAY = 0.5  # the length of the cohort's outputs, beside components of length one
# A row's squared length is this times their number, so that one weight decay suits any study.
_SQUARED_LENGTH = 0.5
_FOLDS_AT_ONCE = 5
_ALONE_PENALTY = 0.01  # of the mean square of the windows' components


def _by_trial(x: Viewed, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[row, feature]: the mean of the windows that share a `trial`, then their trial's views."""
    means, row = thinned(x.windows, trial, 1)
    first = np.unique(row, return_index=True)[1]
    return np.c_[flat(means), x.trials[x.trial[first]]], row


def _length(rows: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum(rows**2, -1)))) + 1e-12


def _lone_axes(windows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A ridge regression from the windows' own features to what their whole trials give."""
    axes = pca.fit(windows, min(_COMPONENTS, windows.shape[1]))["axes"].T
    reduced = windows @ axes
    penalty = (_ALONE_PENALTY * np.mean(reduced**2) * len(reduced) + 1e-12) * np.eye(axes.shape[1])
    return axes @ np.linalg.solve(reduced.T @ reduced + penalty, reduced.T @ wanted)


def summarised(summary: Weights, x: np.ndarray | Viewed) -> np.ndarray:
    """[window, part, component]. The windows of a trial are alike, unless they come without it."""
    centre = summary["centre"]
    if isinstance(x, Viewed):
        rows, row = _by_trial(x, x.trial)
        return np.tensordot(rows - centre, summary["axes"], 1)[row]
    return np.tensordot(flat(x) - centre[: x[0].size], summary["alone"], 1)


@dataclasses.dataclass(frozen=True)
class OnViews:
    """Trains `learner` on a row per trial. `auto` weighs the bands and views, and mends nothing.

    `parts` maps the windows' shape to masks [part, feature]. Each part has its own components.
    """

    learner: Learner
    auto: Auto
    parts: Callable[[tuple[int, ...]], np.ndarray]
    components: int = _COMPONENTS
    # Adam scales each input alone, so the least components would be learnt as fast as the first.
    rotated: bool = True

    def fit_cohort(self, x: np.ndarray, others: TrainingSet) -> CohortPrior:
        return self.auto.fit_cohort(x, others)

    def _summary(
        self, rows: np.ndarray, shape: tuple[int, ...], given: TrainingSet, found: Discriminant
    ) -> Weights:
        sizes = feature_sizes(self.auto.inputs, shape)
        shares = np.repeat(found.view_shares + _LEAST_SHARE, sizes).astype(np.float32)
        factors, parts = found.factors * np.sqrt(shares), self.parts(shape)
        weighed = winsorised((rows * factors)[:, None], np.zeros(len(rows)))[:, 0]
        weighed -= weighed.mean(0)
        count, centre = self.components, rows.mean(0)
        classes = given.candidates.shape[1]
        axes = np.zeros((len(factors), len(parts), count + classes), np.float32)
        for at, part in enumerate(parts):
            own = pca.fit(weighed[:, part], min(count, part.sum()))["axes"].T
            own /= _length(weighed[:, part] @ own)
            axes[part, at, : own.shape[1]] = own * factors[part, None]
            if given.prior.cohort is not None:
                lent = (given.prior.cohort.slopes * shares[:, None])[part]
                axes[part, at, count:] = (
                    _COHORTS_SAY * lent / _length((rows - centre)[:, part] @ lent)
                )
        axes *= (_SQUARED_LENGTH * len(rows)) ** 0.5
        axes = scipy.fft.dct(axes, type=4, norm="ortho") if self.rotated else axes
        wanted, of_windows = (rows - centre) @ flat(axes), factors[: sizes[0]]
        alone = of_windows[:, None] * _lone_axes(weighed[:, : sizes[0]], wanted)
        return {
            "centre": centre,
            "axes": axes,
            "alone": alone.reshape(-1, *axes.shape[1:]).astype("f"),
        }

    def _fit_together(
        self, x: Viewed, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        inputs: list[np.ndarray] = []
        inner, kept = [], []
        for given, found in zip(
            training_sets, self.auto.discriminants(x, training_sets), strict=True
        ):
            # Under labels.unit=window, a trial has a row for each label among its windows.
            labelled_as = np.unique(
                np.c_[given.trial, given.candidates], axis=0, return_inverse=True
            )
            rows, row = _by_trial(x[given.indices], labelled_as[1])
            summary = self._summary(rows, x.windows.shape[1:], given, found)
            indices = sum(map(len, inputs)) + np.arange(len(rows))
            own = given.select(np.unique(row, return_index=True)[1])
            inner.append(own._replace(indices=indices, checkpoint_dir=None))  # it takes seconds
            inputs.append(np.tensordot(rows - summary["centre"], summary["axes"], 1))
            kept.append((summary, row, found.view_shares))
        joined = np.concatenate(inputs, dtype=np.float32)
        models = self.learner.fit(padded(joined, round_size(len(joined)), 0), inner, advance)
        for given, facts, model in zip(training_sets, kept, models, strict=True):
            yield self._fitted(given, model, *facts)

    def _fitted(
        self,
        given: TrainingSet,
        model: Fitted,
        summary: Weights,
        row: np.ndarray,
        shares: np.ndarray,
    ) -> Fitted:
        def reading(predict: Predict) -> Predict:
            return lambda x: predict(summarised(summary, x))

        block = views.block_for(np.unique(given.trial, return_counts=True)[1])
        weights = {
            "model": model.weights,
            "summary": summary,
            "block": block,
            "view_shares": shares,
        }
        alone = functools.partial(self._alone, weights)
        table = pd.DataFrame({"view": self.auto.inputs.view_names, "weight": shares})
        return dataclasses.replace(
            model,
            learner=self,
            weights=weights,
            belief=model.belief[row],
            believed=model.believed[:, row],
            variants={name: reading(own) for name, own in model.variants.items()}
            | {views.ALONE: alone},
            tables={**model.tables, "views": table},
        )

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        assert isinstance(x, Viewed)
        for at in range(0, len(training_sets), _FOLDS_AT_ONCE):
            yield from self._fit_together(x, training_sets[at : at + _FOLDS_AT_ONCE], advance)

    def _alone(self, weights: Weights, x: Viewed) -> np.ndarray:
        return self.predict(weights, x.windows)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return self.learner.predict(weights["model"], summarised(weights["summary"], x))
