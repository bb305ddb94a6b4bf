"""Any model and method as a scikit-learn classifier."""

from typing import Any, ClassVar, Self

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from eegjax.api.estimator import Estimator
from eegjax.api.sklearn_labels import as_mask, classes_and_mask, label_sets, trials_of
from eegjax.api.whole_trials import Given, trained
from eegjax.config import Settings, to_settings
from eegjax.learners.base import TrainingSet
from eegjax.support import InputError

_TOO_FEW_CLASSES = "y has only one class, or no label. Training needs two classes."


def _samples(X: Any) -> Any:
    return X.get_data() * 1e6 if isinstance(X, mne.BaseEpochs) else X


class Classifier(ClassifierMixin, Estimator):
    """Learns from labels that may be wrong, ambiguous or missing.

    Args:
        model: a `model.name`, or an instance of your own Flax Linen module.
        method: a `method.name`, or an instance of your own `eegjax.Method`.
        config: `model`, `method` and `train` fields, as in ``{"train.epochs": 20}``; also
            `data.features`, `data.scaling` and `data.bands`. Or "auto", with the model "linear":
            X then holds whole trials in µV, and gets all of the recipe of `eegjax train`.
        ch_names: the channels of X, for models on the electrode grid.
        sfreq: the rate of raw windows, in Hz.
        random_state: an int, for the same model at each fit.

    Attributes:
        classes_: the sorted labels, or the column numbers of a mask.
        label_distributions_: [sample, class]: what the method took each training label to be.
    """

    # MOABB passes these to an estimator that asks for them.
    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(
        ("subjects", "sessions", "X_target_unlabeled", "X_target_labeled", "y_target_labeled"), True
    )

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        subjects: ArrayLike | None = None,
        sessions: ArrayLike | None = None,
        X_target_unlabeled: ArrayLike | None = None,
        X_target_labeled: ArrayLike | None = None,
        y_target_labeled: ArrayLike | None = None,
    ) -> Self:
        """Trains on windows [sample, feature] or [sample, channel, time or feature].

        Args:
            X: the windows.
            y: one label per window, or a boolean mask [sample, class]. In a mask, several true
                entries are an ambiguous label, and a row that is all true has no label. As text,
                these are "sad|fear" and None.
            groups: each window's trial. Without them, every window counts as a trial.
            subjects: each sample's person. `auto` then judges itself on whole people.
            sessions: each sample's session. Whole trials are aligned per person and session.
            X_target_unlabeled: samples of the person whom the model is for. Whole trials are
                aligned on them, and windows join X without labels.
            X_target_labeled: the same with the labels `y_target_labeled`. Whole trials get a model
                of their own, with the others as its cohort.
        """
        self._signal = {"sfreq": self.sfreq, "ch_names": self.ch_names}
        if isinstance(X, mne.BaseEpochs):
            self._signal = {"sfreq": X.info["sfreq"], "ch_names": X.ch_names}
            if not isinstance(self.config, str):
                raise InputError(
                    'Epochs are whole trials. Use Classifier("linear", config="auto").'
                )
        named = None
        if sets := label_sets(y):
            named = np.array(sorted(set().union(*sets)))
            if len(named) < 2:
                raise InputError(_TOO_FEW_CLASSES)
            y = as_mask(sets, named)
        x, y = validate_data(
            self, _samples(X), y, dtype=np.float32, allow_nd=True, multi_output=True
        )
        classes, candidates = classes_and_mask(np.asarray(y))
        self.classes_ = classes if named is None else named
        if candidates.all():
            raise InputError(_TOO_FEW_CLASSES)
        check_consistent_length(x, subjects, sessions)
        names = (
            np.zeros(len(x), int) if own is None else column_or_1d(own)
            for own in (subjects, sessions)
        )
        given = Given(x, candidates, *(pd.factorize(own)[0].astype(str) for own in names))
        newcomer = self._newcomer(X_target_unlabeled, X_target_labeled, y_target_labeled)
        if isinstance(self.config, str):
            self._model, self.label_distributions_ = trained(
                self._recipe(x), given, newcomer, **self._signal
            )
        else:
            self._fit_windows(
                given, trials_of(np.c_[candidates, given.subject.astype(int)], groups), newcomer
            )
        return self

    def _newcomer(self, unlabelled: Any, labelled: Any, y: Any) -> Given | None:
        parts = [self._checked(own) for own in (labelled, unlabelled) if own is not None]
        if not parts:
            return None
        x = np.concatenate(parts)
        candidates = np.ones((len(x), len(self.classes_)), bool)
        if labelled is not None:
            known = np.asarray(y).reshape(-1, 1) == self.classes_
            if len(known) != len(parts[0]) or not known.any(-1).all():
                raise InputError(
                    "y_target_labeled needs one of y's classes for each of its samples."
                )
            candidates[: len(known)] = known
        return Given(x, candidates, np.full(len(x), "new"), np.full(len(x), "0"))

    def _recipe(self, x: np.ndarray) -> Settings:
        if x.ndim != 3:
            raise InputError(
                f"X has the shape {x.shape}; give whole trials as [trial, channel, time]."
            )
        if not isinstance(self.model, str) or not isinstance(self.method, str):
            raise InputError("A named config takes only a model and a method that have names.")
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        return to_settings(
            self.config, {"model.name": self.model, "method.name": self.method, "seed": seed}
        )

    def _fit_windows(self, given: Given, trial: np.ndarray, newcomer: Given | None) -> None:
        count = len(given.x)
        if newcomer:
            trial = np.r_[trial, trial.max() + 1 + np.arange(len(newcomer.x))]
            given = Given(*map(np.concatenate, zip(given, newcomer, strict=True)))
        x, seed = self._prepared(given.x, self.classes_.astype(str).tolist())
        subject = given.subject if len({*given.subject}) > 1 else None
        told = TrainingSet(
            "this fit", np.arange(len(x)), given.candidates, trial, seed, subject=subject
        )
        (fitted,) = self._learner.fit(x, [told], lambda _: None)
        self._weights, self.label_distributions_ = fitted.weights, fitted.belief[:count]

    def _checked(self, X: Any) -> np.ndarray:
        return validate_data(self, _samples(X), reset=False, dtype=np.float32, allow_nd=True)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        if isinstance(self.config, str):
            check_is_fitted(self, "_model")
            return self._model.predict_proba(self._checked(X), **self._signal).astype(float)
        x = self._inputs_of(X)
        return self._learner.predict(self._weights, x).astype(float)

    def predict(self, X: ArrayLike) -> np.ndarray:
        likeliest = self.predict_proba(X).argmax(-1)
        return self.classes_[likeliest]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Returns the accuracy.

        If `y` is a mask, or has ambiguous or missing labels, this is the share of labelled samples
        whose predicted class is among their candidates.
        """
        sets = label_sets(y)
        y = as_mask(sets, self.classes_) if sets else np.asarray(y)
        if y.ndim != 2 or y.shape[1] == 1:
            return super().score(X, y, sample_weight)
        mask = y if sets else classes_and_mask(y)[1]
        inside = mask[np.arange(len(mask)), self.predict_proba(X).argmax(-1)]
        weight = ~mask.all(-1) * np.asarray(1 if sample_weight is None else sample_weight)
        return float(np.average(inside, weights=weight))
