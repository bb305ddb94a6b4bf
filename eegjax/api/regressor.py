"""`auto`, or any network, as a scikit-learn regressor of ratings."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_consistent_length, column_or_1d, validate_data

from eegjax.api.estimator import Estimator
from eegjax.api.sklearn_labels import trials_of
from eegjax.api.window_model import WindowModel
from eegjax.config import DataSettings, registry
from eegjax.data import scale
from eegjax.data.scale import Scale
from eegjax.data.studies import from_memory
from eegjax.learners.rating_distribution import RatingDistribution
from eegjax.support import InputError

_AS_NUMBERS = DataSettings(target_kind="rating")


def _ratings(y: Any) -> np.ndarray:
    """Parses y into (low, high) ranges [sample, 2] or [sample, target, 2], NaN if unrated."""
    if y is None:
        raise InputError("Regressor requires y to be passed, but the target y is None.")
    if (cells := np.asarray(y)).ndim not in (1, 2) or cells.dtype.kind == "c":
        raise InputError(
            f"y holds {cells.dtype} of shape {cells.shape}. Give [sample] or [sample, target]."
        )
    if cells.dtype.kind in "biuf" and not np.isinf(cells).any():
        return np.stack([cells, cells], -1, dtype=float)
    ranges = [from_memory.rating_of(cell, _AS_NUMBERS, "In y") for cell in cells.ravel().tolist()]
    return scale.as_array(ranges).reshape(*cells.shape, 2)


class Regressor(RegressorMixin, Estimator):
    """Learns from ratings that may have slipped, be a range or be missing.

    Args:
        model: a network's `model.name`, also as "file.py:Class", or a Flax module's instance.
        method: `auto` or `supervised`.
        config: as for `Classifier`.
        ch_names: the channels of X, for models on the electrode grid.
        sfreq: the rate of raw windows, in Hz.
        random_state: an int, for the same model at each fit.

    Attributes:
        slip_probabilities_: in the shape of y, `auto`'s posterior that each rating is a slip.
    """

    _target_kind = "rating"

    def __init__(
        self,
        model: Any = "linear",
        method: Any = registry.RECOMMENDED,
        *,
        config: Mapping[str, Any] | None = None,
        ch_names: Any = None,
        sfreq: float = 128.0,
        random_state: Any = 0,
    ) -> None:
        super().__init__(
            model, method, config=config, ch_names=ch_names, sfreq=sfreq, random_state=random_state
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        subjects: ArrayLike | None = None,
    ) -> Self:
        """Trains a model for each target, and returns the regressor.

        Args:
            X: windows [sample, feature] or [sample, channel, time or feature].
            y: [sample] or [sample, target]: numbers, ranges as text ("4-6"), or NaN or None. The
                lowest and the highest are taken for the ends of the scale.
            groups: [sample], each window's trial. Without them, every window counts as a trial.
            subjects: [sample], who gave each rating. Each rater then has an offset and a spread,
                and the predictions and their intervals are for someone new.
        """
        x = validate_data(self, X, dtype=np.float32, allow_nd=True, ensure_min_samples=2)
        ranges, subject = _ratings(y), np.zeros(len(x), int)
        check_consistent_length(x, ranges, groups, subjects)
        if subjects is not None:
            subject = pd.factorize(column_or_1d(subjects))[0]
        self._target_shape = ranges.shape[1:-1]
        targets = ranges.reshape(len(x), -1, 2).swapaxes(0, 1)
        self._scales = [Scale.of(ratings) for ratings in targets]
        model = WindowModel.unfitted(options := self._options(), x, self._scales[0].names)
        inputs, seed, slips_by_target = model.inputs(x), options.draw_seed(), []
        for target_scale, ratings in zip(self._scales, targets, strict=True):
            masks = target_scale.mask(ratings)
            trial = trials_of(np.c_[masks, subject], groups)
            slips_by_target.append(model.fit_target(inputs, masks, trial, subject, seed))
        self._model, slips = model, np.hstack(slips_by_target)
        self.slip_probabilities_ = slips.reshape(len(x), *self._target_shape)
        return self

    def _predicted(self, X: ArrayLike, *names: str) -> np.ndarray:
        tables = [
            RatingDistribution.of(outputs, of_windows=True).columns(target_scale)
            for outputs, target_scale in zip(self._outputs(X), self._scales, strict=True)
        ]
        columns = np.array([[table[name] for name in names] for table in tables]).transpose(2, 0, 1)
        return columns.reshape(len(columns), *self._target_shape, len(names))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Returns the expected ratings [sample] or [sample, target], for X as in `fit`."""
        return self._predicted(X, "predicted")[..., 0]

    def predict_interval(self, X: ArrayLike) -> np.ndarray:
        """Returns 90% intervals [sample, 2] or [sample, target, 2], for X as in `fit`."""
        return self._predicted(X, "lower", "upper")

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Returns R² on X and y as in `fit`, weighted by any `sample_weight` [sample].

        Only samples that have all their ratings count, and a range counts by its middle.
        """
        midpoints = _ratings(y).mean(-1)
        rated = np.isfinite(midpoints.reshape(len(midpoints), -1)).all(-1)
        weights = rated * np.asarray(1 if sample_weight is None else sample_weight)
        return super().score(X, np.nan_to_num(midpoints), weights)
