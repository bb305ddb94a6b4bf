"""Lets any learner read the views of `auto`, as a few principal components per trial.

The views have thousands of features, and a study has dozens of trials. A method that corrects
labels by its model's own outputs gains nothing if that model can fit every label.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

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
    Epoch,
    Fitted,
    Learner,
    Predict,
    TrainingSet,
    Weights,
)
from eegjax.support.batching import flat, padded, round_size

_COMPONENTS = 64
_LEAST_SHARE = 0.02  # of a view, since the weights of a few labels are mostly noise
_COHORT_NORM = 0.5  # of the cohort's outputs, beside components of norm one
# A row's squared length is this times the number of rows, so that one weight decay suits any study.
_SQUARED_LENGTH = 0.5
_FOLDS_AT_ONCE = 5
_ALONE_PENALTY = 0.01  # of the mean square of the windows' components


def _by_trial(x: Viewed, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row per `trial`: the mean of its windows, followed by its views.

    Returns the rows [row, feature], and each window's row [window].
    """
    means, row = thinned(x.windows, trial, 1)
    first = np.unique(row, return_index=True)[1]
    return np.c_[flat(means), x.trials[x.trial[first]]], row


def _length(rows: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum(rows**2, -1)))) + 1e-12


def _window_axes(windows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Ridge coefficients that predict a trial's components `targets` from window features alone."""
    axes = pca.fit(windows, min(_COMPONENTS, windows.shape[1]))["axes"].T
    reduced = windows @ axes
    penalty = (_ALONE_PENALTY * np.mean(reduced**2) * len(reduced) + 1e-12) * np.eye(axes.shape[1])
    return axes @ np.linalg.solve(reduced.T @ reduced + penalty, reduced.T @ targets)


def summarised(summary: Weights, x: np.ndarray | Viewed) -> np.ndarray:
    """Projects `x` on the components, as [window, part, component].

    With views, all windows of a trial get the same row. Plain windows are projected one by one.
    """
    centre = summary["centre"]
    if isinstance(x, Viewed):
        rows, row = _by_trial(x, x.trial)
        return np.tensordot(rows - centre, summary["axes"], 1)[row]
    return np.tensordot(flat(x) - centre[: x[0].size], summary["alone"], 1)


def _by_window(
    on_epoch: Callable[[Epoch], None], summary: Weights, row: np.ndarray, epoch: Epoch
) -> None:
    """Reports an epoch on the trials' components as one on their windows."""
    believed, predict = epoch.believed, epoch.predict
    assert believed is not None
    assert predict
    on_epoch(
        epoch._replace(believed=believed[row], predict=lambda x: predict(summarised(summary, x)))
    )


@dataclasses.dataclass(frozen=True)
class OnViews:
    """Trains `learner` on a row per trial. `auto` only weights the bands and views.

    `parts` maps the windows' shape to masks [part, feature]. Each part has its own components.
    """

    learner: Learner
    auto: Auto
    parts: Callable[[tuple[int, ...]], np.ndarray]
    components: int = _COMPONENTS
    # Whether a DCT mixes the components. Adam scales each input alone, so it would otherwise learn
    # the weakest components as fast as the first.
    rotated: bool = True

    def fit_cohort(self, x: np.ndarray, others: TrainingSet) -> CohortPrior:
        return self.auto.fit_cohort(x, others)

    def _summary(
        self,
        rows: np.ndarray,
        shape: tuple[int, ...],
        training_set: TrainingSet,
        discriminant: Discriminant,
    ) -> Weights:
        """Fits the projection that `summarised` applies: a PCA per part, and the cohort prior."""
        sizes = feature_sizes(self.auto.inputs, shape)
        shares = np.repeat(discriminant.view_shares + _LEAST_SHARE, sizes).astype(np.float32)
        factors, parts = discriminant.factors * np.sqrt(shares), self.parts(shape)
        weighted = winsorised((rows * factors)[:, None], np.zeros(len(rows)))[:, 0]
        weighted -= weighted.mean(0)
        count, centre = self.components, rows.mean(0)
        classes = training_set.candidates.shape[1]
        axes = np.zeros((len(factors), len(parts), count + classes), np.float32)
        for index, part in enumerate(parts):
            part_axes = pca.fit(weighted[:, part], min(count, part.sum()))["axes"].T
            part_axes /= _length(weighted[:, part] @ part_axes)
            axes[part, index, : part_axes.shape[1]] = part_axes * factors[part, None]
            if training_set.prior.cohort is not None:
                cohort_slopes = (training_set.prior.cohort.slopes * shares[:, None])[part]
                axes[part, index, count:] = (
                    _COHORT_NORM * cohort_slopes / _length((rows - centre)[:, part] @ cohort_slopes)
                )
        axes *= (_SQUARED_LENGTH * len(rows)) ** 0.5
        axes = scipy.fft.dct(axes, type=4, norm="ortho") if self.rotated else axes
        targets, window_factors = (rows - centre) @ flat(axes), factors[: sizes[0]]
        alone = window_factors[:, None] * _window_axes(weighted[:, : sizes[0]], targets)
        return {
            "centre": centre,
            "axes": axes,
            "alone": alone.reshape(-1, *axes.shape[1:]).astype("f"),
        }

    def _fit_together(
        self, x: Viewed, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        inputs: list[np.ndarray] = []
        inner, projections = [], []
        for training_set, discriminant in zip(
            training_sets, self.auto.discriminants(x, training_sets), strict=True
        ):
            # Under labels.unit=window, a trial has a row for each label among its windows.
            labelled_as = np.unique(
                np.c_[training_set.trial, training_set.candidates], axis=0, return_inverse=True
            )
            rows, row = _by_trial(x[training_set.indices], labelled_as[1])
            summary = self._summary(rows, x.windows.shape[1:], training_set, discriminant)
            indices = sum(map(len, inputs)) + np.arange(len(rows))
            per_trial = training_set.select(np.unique(row, return_index=True)[1])
            # A fit takes seconds, so it needs no checkpoints.
            on_epoch = training_set.on_epoch and functools.partial(
                _by_window, training_set.on_epoch, summary, row
            )
            inner.append(
                per_trial._replace(indices=indices, checkpoint_dir=None, on_epoch=on_epoch)
            )
            inputs.append(np.tensordot(rows - summary["centre"], summary["axes"], 1))
            projections.append((summary, row, discriminant.view_shares))
        joined = np.concatenate(inputs, dtype=np.float32)
        models = self.learner.fit(padded(joined, round_size(len(joined)), 0), inner, advance)
        for training_set, projection, model in zip(training_sets, projections, models, strict=True):
            yield self._fitted(training_set, model, *projection)

    def _fitted(
        self,
        training_set: TrainingSet,
        model: Fitted,
        summary: Weights,
        row: np.ndarray,
        shares: np.ndarray,
    ) -> Fitted:
        def on_components(predict: Predict) -> Predict:
            return lambda x: predict(summarised(summary, x))

        def details(x: np.ndarray) -> dict[str, Any]:
            assert model.details
            kept = model.details(summarised(summary, x))
            first = np.unique(row, return_index=True)[1]  # a window of each row's trial
            return kept | {"rows": first[kept["rows"]], "projection": summary}

        block = views.block_for(np.unique(training_set.trial, return_counts=True)[1])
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
            details=model.details and details,
            weights=weights,
            belief=model.belief[row],
            believed=model.believed[:, row],
            variants={name: on_components(predict) for name, predict in model.variants.items()}
            | {views.ALONE: alone},
            tables={**model.tables, "views": table},
        )

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        assert isinstance(x, Viewed)
        for first in range(0, len(training_sets), _FOLDS_AT_ONCE):
            yield from self._fit_together(x, training_sets[first : first + _FOLDS_AT_ONCE], advance)

    def _alone(self, weights: Weights, x: Viewed) -> np.ndarray:
        return self.predict(weights, x.windows)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return self.learner.predict(weights["model"], summarised(weights["summary"], x))
