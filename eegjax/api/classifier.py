"""Any model and method as a scikit-learn classifier."""

import sys
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import (
    check_consistent_length,
    column_or_1d,
    validate_data,
)

from eegjax.api import window_model
from eegjax.api.estimator import Estimator
from eegjax.api.estimator_inputs import LabelledSamples
from eegjax.api.sklearn_labels import as_mask, classes_and_mask, label_sets, trials_of
from eegjax.support import InputError

_TOO_FEW_CLASSES = "y has only one class, or no label. Training needs two classes."


def _is_epochs(X: Any) -> bool:
    """Whether X is `mne.Epochs`, without the slow import: epochs imply that MNE is loaded."""
    return "mne" in sys.modules and isinstance(X, sys.modules["mne"].BaseEpochs)


def _as_array(epochs: Any, ch_names: Any, sfreq: float, from_onset: bool) -> tuple[np.ndarray, Any]:
    from eegjax.data.studies.from_memory import epochs_as_array  # imports MNE

    if epochs.info["sfreq"] != sfreq:
        epochs = epochs.copy().load_data().resample(sfreq, verbose=False)
    return epochs_as_array(epochs, ch_names, from_onset)


class Classifier(ClassifierMixin, Estimator):
    """Learns from labels that may be wrong, ambiguous or missing.

    Args:
        model: a `model.name`, also as "file.py:Class", or a Flax module's instance.
        method: a `method.name`, or an instance of your own `eegjax.Method`.
        config: `model`, `method` and `train` fields, as in ``{"train.epochs": 20}``; also
            `data.features`, `data.scaling` and `data.bands`. Or "auto", with the model "linear":
            X then holds whole trials in µV, and gets all of the recipe of `eegjax train`.
        ch_names: the channels of X, for models on the electrode grid.
        sfreq: the rate of raw windows, in Hz.
        random_state: an int, for the same model at each fit.

    Attributes:
        classes_: the sorted labels, or the column numbers of a mask.
        label_distributions_: [sample, class], the method's posterior for each training label.
    """

    _from_onset = False  # whether training left out the time before zero, as it does of Epochs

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
        """Trains the model, and returns the classifier.

        Args:
            X: windows [sample, feature] or [sample, channel, time or feature]. With the config
                "auto", whole trials [sample, channel, time] in µV, or `mne.Epochs`. Of these,
                the EEG channels are read from time zero on, and later matched by name.
            y: labels [sample], or a boolean mask [sample, class]. In a mask, several true entries
                are an ambiguous label, and a row that is all true has no label. As text, these are
                "sad|fear" and None.
            groups: [sample], each window's trial. Without them, every window counts as a trial.
            subjects: [sample], each sample's person. `auto` then validates on held-out people.
            sessions: [sample], each one's session. Whole trials are aligned per person and session.
            X_target_unlabeled: samples like X, of the person whom the model is for. Whole trials
                are aligned on them, and windows join X without labels.
            X_target_labeled: labelled samples of that person. Whole trials get a model of their
                own, with X as its cohort.
            y_target_labeled: a class of y for each sample of `X_target_labeled`.
        """
        options = self._options()
        if in_epochs := _is_epochs(epochs := cast(Any, X)):
            if not isinstance(self.config, str):
                raise InputError(
                    'Epochs are whole trials. Use Classifier("linear", config="auto").'
                )
            X, ch_names = _as_array(epochs, options.ch_names, epochs.info["sfreq"], True)
            options = options._replace(sfreq=epochs.info["sfreq"], ch_names=ch_names)
        text_classes = None
        if sets := label_sets(y):
            text_classes = np.array(sorted(set().union(*sets)))
            if len(text_classes) < 2:
                raise InputError(_TOO_FEW_CLASSES)
            y = as_mask(sets, text_classes)
        x, y = validate_data(self, X, y, dtype=np.float32, allow_nd=True, multi_output=True)
        classes, candidates = classes_and_mask(np.asarray(y))
        self.classes_ = classes if text_classes is None else text_classes
        if candidates.all():
            raise InputError(_TOO_FEW_CLASSES)
        check_consistent_length(x, subjects, sessions)
        subject, session = (
            pd.factorize(np.zeros(len(x), int) if names is None else column_or_1d(names))[0]
            for names in (subjects, sessions)
        )
        trial = trials_of(np.c_[candidates, subject], groups)
        source = LabelledSamples(x, candidates, subject.astype(str), session.astype(str), trial)
        self._from_onset, signal = in_epochs, (options.ch_names, options.sfreq)
        unlabelled, labelled = (
            self._in_layout(part, *signal) for part in (X_target_unlabeled, X_target_labeled)
        )
        target = self._target(unlabelled, labelled, y_target_labeled)
        fit: Any = window_model.fit
        if isinstance(self.config, str):
            from eegjax.api import trial_model  # imports MNE

            fit = trial_model.fit
        class_names = self.classes_.astype(str).tolist()
        self._model, self.label_distributions_ = fit(options, class_names, source, target)
        return self

    def _target(self, unlabelled: Any, labelled: Any, y: Any) -> LabelledSamples | None:
        """The samples of the person whom the model is for, the labelled ones first."""
        validated = super()._validated
        parts = [validated(part) for part in (labelled, unlabelled) if part is not None]
        if not parts:
            return None
        x = np.concatenate(parts)
        candidates = np.ones((len(x), len(self.classes_)), bool)
        if labelled is not None:
            one_hot = np.asarray(y).reshape(-1, 1) == self.classes_
            if len(one_hot) != len(parts[0]) or not one_hot.any(-1).all():
                raise InputError(
                    "y_target_labeled needs one of y's classes for each of its samples."
                )
            candidates[: len(one_hot)] = one_hot
        subject, session = np.full(len(x), "new"), np.full(len(x), "0")
        return LabelledSamples(x, candidates, subject, session, np.arange(len(x)))

    def _in_layout(self, X: Any, ch_names: Any, sfreq: float) -> Any:
        """Epochs as an array like that of training. Without `ch_names`, all channels in order."""
        if not _is_epochs(X):
            return X
        if ch_names is None:
            return X.get_data() * 1e6
        return _as_array(X, ch_names, sfreq, self._from_onset)[0]

    def _validated(self, X: ArrayLike) -> np.ndarray:
        signal = self._model if isinstance(self.config, str) else self
        return super()._validated(self._in_layout(X, signal.ch_names, signal.sfreq))

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Returns probabilities [sample, class], ordered as `classes_`, for X as in `fit`."""
        return self._outputs(X)[0].astype(float)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Returns the likeliest class [sample], for X as in `fit`."""
        likeliest = self.predict_proba(X).argmax(-1)
        return self.classes_[likeliest]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Returns the accuracy on X and y as in `fit`, weighted by any `sample_weight` [sample].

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
