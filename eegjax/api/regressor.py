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
    """[sample, 2] or [sample, target, 2], with NaN where there is none."""
    if y is None:
        raise InputError("Regressor requires y to be passed, but the target y is None.")
    if (cells := np.asarray(y)).ndim not in (1, 2) or cells.dtype.kind == "c":
        raise InputError(
            f"y holds {cells.dtype} of shape {cells.shape}. Give [sample] or [sample, target]."
        )
    if cells.dtype.kind in "biuf" and not np.isinf(cells).any():
        return np.stack([cells, cells], -1, dtype=float)
    found = [from_memory.rating_of(own, _AS_NUMBERS, "In y") for own in cells.ravel().tolist()]
    return scale.as_array(found).reshape(*cells.shape, 2)


class Regressor(RegressorMixin, Estimator):
    """Learns from ratings that may have slipped, be a range or be missing.

    Args:
        model: a network's `model.name`, or an instance of your own Flax Linen module.
        method: `auto` or `supervised`.
        config: as for `Classifier`.
        ch_names: the channels of X, for models on the electrode grid.
        sfreq: the rate of raw windows, in Hz.
        random_state: an int, for the same model at each fit.

    Attributes:
        slip_probabilities_: in the shape of y: how likely `auto` took each rating to be a slip.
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
        """Trains on windows [sample, feature] or [sample, channel, time or feature].

        Args:
            X: the windows.
            y: [sample] or [sample, target]: numbers, ranges as text ("4-6"), or NaN or None. The
                lowest and the highest are taken for the ends of the scale.
            groups: each window's trial. Without them, every window counts as a trial.
            subjects: who gave each rating. Each then has an offset and a spread of their own, and
                the predictions and their intervals are for someone new.
        """
        x = validate_data(self, X, dtype=np.float32, allow_nd=True, ensure_min_samples=2)
        given, subject = _ratings(y), np.zeros(len(x), int)
        check_consistent_length(x, given, groups, subjects)
        if subjects is not None:
            subject = pd.factorize(column_or_1d(subjects))[0]
        self._target_shape, targets = given.shape[1:-1], given.reshape(len(x), -1, 2).swapaxes(0, 1)
        self._scales = [Scale.of(own) for own in targets]
        model = WindowModel.unfitted(options := self._options(), x, self._scales[0].names)
        inputs, seed, beliefs = model.inputs(x), options.draw_seed(), []
        for target_scale, ratings in zip(self._scales, targets, strict=True):
            masks = target_scale.mask(ratings)
            trial = trials_of(np.c_[masks, subject], groups)
            beliefs.append(model.fit_target(inputs, masks, trial, subject, seed))
        self._model, slips = model, np.hstack(beliefs)
        self.slip_probabilities_ = slips.reshape(len(x), *self._target_shape)
        return self

    def _predicted(self, X: ArrayLike, *names: str) -> np.ndarray:
        tables = [
            RatingDistribution.of(outputs, of_windows=True).columns(target_scale)
            for outputs, target_scale in zip(self._outputs(X), self._scales, strict=True)
        ]
        found = np.array([[table[name] for name in names] for table in tables]).transpose(2, 0, 1)
        return found.reshape(len(found), *self._target_shape, len(names))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The expected ratings, as [sample] or [sample, target]."""
        return self._predicted(X, "predicted")[..., 0]

    def predict_interval(self, X: ArrayLike) -> np.ndarray:
        """The 90% interval of each rating that `predict` gives, as a last axis of two."""
        return self._predicted(X, "lower", "upper")

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Returns R² over the samples that have all their ratings. A range counts by its middle."""
        given = _ratings(y).mean(-1)
        rated = np.isfinite(given.reshape(len(given), -1)).all(-1)
        weights = rated * np.asarray(1 if sample_weight is None else sample_weight)
        return super().score(X, np.nan_to_num(given), weights)
