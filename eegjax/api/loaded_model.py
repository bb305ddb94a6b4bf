"""Applies a saved model from Python, as in a real-time loop."""

import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from eegjax.api import applying
from eegjax.data import channels
from eegjax.data.studies import from_memory
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.features import alignment, preprocess
from eegjax.features.trial_inputs import inputs_of
from eegjax.features.windows import Viewed, cut, starts, trial_means
from eegjax.runs.storage import saved_model
from eegjax.support import InputError, files


class LoadedModel:
    """What `eegjax.load_model` returns.

    Attributes:
        classes_: the classes, in the order of `predict_proba`'s columns.
        targets: the names of the ratings, if it predicts numbers and no classes.
        ch_names: the channels that the model reads, in the order that it expects of arrays.
        sfreq: its sampling rate, in Hz.
        window_s: the length of a window, in seconds.
    """

    def __init__(self, model: saved_model.SavedModel) -> None:
        self._model, card, self._data = model, model.card, model.settings.data
        if card.stored_features:
            raise InputError("This model reads stored features. Use `eegjax predict`.")
        self.classes_, self.targets = np.array(() if card.scales else card.classes), (*card.scales,)
        self.ch_names = card.channels
        self.sfreq, self.window_s = card.sfreq, self._data.window_s
        self._appliers = [
            applying.Applier(target_model, self._data) for target_model in model.per_target()
        ]
        self._applier = self._appliers[0]
        self._references: dict[bool, alignment.Reference] = {}  # True: for single windows
        self._warned: set[str] = set()

    def __getstate__(self) -> dict[str, Any]:
        """Pickles plain values only, so that later releases can load them."""
        card, weights = self._model.card.model_dump(), self._model.weights
        return {"card": card, "weights": weights, "_references": self._references}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "card" not in state:  # earlier releases pickled their objects
            model = state.get("_model") or state["_applier"].model
            state = state | {"card": vars(model.card), "weights": model.weights}
        card = saved_model.Card.model_validate(state["card"])
        LoadedModel.__init__(self, saved_model.SavedModel(card, state["weights"]))
        self._references = state["_references"]

    def _warn_once(self, topic: str, message: str) -> None:
        if message and topic not in self._warned:
            self._warned.add(topic)
            logging.warning("%s", message)

    def _trials(
        self, source: Any, sfreq: float | None, ch_names: Sequence[str] | None
    ) -> list[Trial]:
        """The input's pieces of signal, on the model's channels and preprocessed as in training."""
        if isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
            mne_trials = from_memory.epochs_or_whole_raw(source)
            signals = [Segment(trial.file.read(self.ch_names), trial.onset) for trial in mne_trials]
        else:
            x, names = np.asarray(source), self.ch_names if ch_names is None else ch_names
            if (
                x.ndim not in (2, 3)
                or x.shape[-2] != len(names)
                or x.dtype.kind not in "iuf"
                or not x.size
            ):
                raise InputError(
                    f"The signal holds {x.dtype} of shape {x.shape}. Give numbers in µV, as"
                    f" ({len(names)} channels, time) or (window, {len(names)} channels, time)."
                )
            rows = (
                slice(None)
                if ch_names is None
                else channels.positions(names, self.ch_names, "The signal")
            )
            pieces = x.reshape(-1, *x.shape[-2:])[:, rows]
            signals = [
                Segment(Recording("The signal", piece, sfreq or self.sfreq)) for piece in pieces
            ]
        applying.check_rate(
            self._applier.model, self._data, signals[0].recording.sfreq, "The signal"
        )
        trials = []
        for index, signal in enumerate(signals):
            baseline = Segment(signal.recording, 0, signal.onset) if signal.onset else None
            trials.append(Trial("1", str(index), (), signal, baseline))
        data = self._data
        return preprocess.preprocess(trials, self.ch_names, self.sfreq, data, checked=False)[0]

    def _windows(
        self, trials: Sequence[Trial], alone: bool = False, skip_empty: bool = False
    ) -> tuple[np.ndarray | Viewed, np.ndarray, np.ndarray]:
        """Returns the unaligned windows, with each one's trial and its number within that trial.

        They have their trials' views, unless they are to stand `alone` or are too few.
        """
        alone = alone or not self._applier.is_trial(len(self._starts(trials[0])))
        data = self._data.replace(views=None) if alone else self._data
        per_trial = inputs_of(trials, data, self.ch_names, self._applier.block)
        empty = [index for index, inputs in enumerate(per_trial) if not len(inputs.x)]
        if empty and (not skip_empty or len(empty) == len(per_trial)):
            raise InputError(
                f"Piece {empty[0]} of the signal has no {self.window_s:g} s without missing"
                " samples."
            )
        per_trial = [inputs for inputs in per_trial if len(inputs.x)]
        trial = np.repeat(np.arange(len(per_trial)), [len(inputs.x) for inputs in per_trial])
        x, number = (
            np.concatenate([getattr(inputs, n) for inputs in per_trial]) for n in ("x", "number")
        )
        return (
            x if alone else Viewed(x, np.array([inputs.views for inputs in per_trial]), trial),
            trial,
            number,
        )

    def _starts(self, trial: Trial) -> np.ndarray:
        assert isinstance(trial.signal, Segment)
        length = trial.signal.samples().shape[1]
        return starts(length, self.sfreq, self.window_s, self._data.step_s or self.window_s)

    def _one_by_one(self, trial: Trial) -> list[Trial]:
        """The trial's windows as pieces of their own, which are filtered without their context."""
        assert isinstance(trial.signal, Segment)
        first = self._starts(trial)[self._windows([trial], alone=True)[2]]
        pieces = cut(trial.signal.samples(), first, round(self.window_s * self.sfreq))
        return [
            dataclasses.replace(trial, signal=Segment(Recording("", piece, self.sfreq)))
            for piece in pieces
        ]

    def calibrate(
        self, source: Any, *, sfreq: float | None = None, ch_names: Sequence[str] | None = None
    ) -> Self:
        """Aligns all later input on a signal of the same person and day, and returns the model.

        The arguments are those of `predict_proba`. The signal needs no labels. It should last a
        minute or so, and not hold just one class.
        """
        trials = self._trials(source, sfreq, ch_names)
        single_windows = [window for trial in trials for window in self._one_by_one(trial)]
        parts = self._applier.stretches(trials)
        at_onsets = len(parts) == len(trials) and not isinstance(source, mne.io.BaseRaw)
        self._references = {
            alone: self._applier.reference_of(
                self._windows(pieces, skip_empty=True)[0], "The calibration", at_onsets
            )
            for alone, pieces in ((False, parts), (True, single_windows))
        }
        return self

    def predict_proba(
        self, source: Any, *, sfreq: float | None = None, ch_names: Sequence[str] | None = None
    ) -> np.ndarray:
        """Returns the probabilities [row, class], in the order of `classes_`.

        Args:
            source: an array in µV, as (channel, time) or (window, channel, time), or `mne.Epochs`.
                Each piece gives one row, the mean over its windows. A piece about as long as a
                training trial is read as one, from its onset. An `mne.Raw` gives a row per
                window, with NaN where samples are missing or marked bad.
            sfreq: an array's sampling rate, unless it is the model's.
            ch_names: an array's channels, unless they are the model's, in its order.
        """
        if self.targets:
            raise InputError("This model predicts ratings. Use predict or predict_interval.")
        return self._outputs(source, sfreq, ch_names)[0][0]

    def _outputs(
        self, source: Any, sfreq: float | None = None, ch_names: Sequence[str] | None = None
    ) -> tuple[list[np.ndarray], bool]:
        """Each target's [row, ...] outputs, and whether a row is a single window."""
        applier, trials = self._applier, self._trials(source, sfreq, ch_names)
        x, trial, number = self._windows(trials, alone=isinstance(source, mne.io.BaseRaw))
        reference = self._references.get(len(x) == len(trials))
        if reference is None and self._data.align != "none":
            if applier.seconds(len(x)) >= applying.ENOUGH_TO_ALIGN_S:
                reference = applier.reference_of(x, "The signal")
                remedy = (
                    "give a more varied signal of this person to calibrate(), or to a Classifier's"
                    " fit as X_target_unlabeled."
                )
                self._warn_once("own mean", applying.ON_ITS_OWN_MEAN.format("Each batch", remedy))
            else:
                self._warn_once(
                    "reference",
                    "There is too little signal to align on, so the training data's mean stands in."
                    " For a new person or day, call calibrate() first.",
                )
        if not isinstance(x, Viewed):
            for target_applier in self._appliers:
                self._warn_once("views", target_applier.onset_warning())
        elif reference and "views" not in reference:
            self._warn_once(
                "calibration",
                "The calibration came in pieces shorter than a trial, so trials are judged by their"
                " windows alone. Calibrate on whole trials, or on one long signal.",
            )
        inputs = [target_applier.relative(x, reference) for target_applier in self._appliers]
        self._warn_once(
            "level", (warning := applier.level_warning(inputs[0])) and f"In this signal, {warning}"
        )
        outputs = [
            target_applier.learner.predict(target_applier.model.weights, aligned)
            for target_applier, aligned in zip(self._appliers, inputs, strict=True)
        ]
        if not isinstance(source, mne.io.BaseRaw):
            if len(x) == len(trials):
                return outputs, True
            return [trial_means(trial, per_window)[1] for per_window in outputs], False
        step_s = self._data.step_s or self.window_s
        rows = len(starts(source.n_times, source.info["sfreq"], self.window_s, step_s))
        padded = np.full((len(outputs), max(rows, number[-1] + 1), outputs[0].shape[1]), np.nan)
        padded[:, number] = outputs
        return list(padded), True

    def _ratings(self, source: Any, names: Sequence[str], options: dict[str, Any]) -> np.ndarray:
        outputs, alone = self._outputs(source, **options)
        tables = [
            applier.columns(rows, alone)
            for applier, rows in zip(self._appliers, outputs, strict=True)
        ]
        ratings = np.array([[table[name] for name in names] for table in tables]).transpose(2, 0, 1)
        return ratings if tables[1:] else ratings[:, 0]

    def predict(self, source: Any, **options: Any) -> np.ndarray:
        """Returns the likeliest class [row], or "" where `predict_proba` gives NaN.

        The arguments and the rows are those of `predict_proba`. A model of ratings returns the
        expected rating, as [row], or as [row, target] if it has several targets.
        """
        if self.targets:
            return self._ratings(source, ["predicted"], options)[..., 0]
        probs = self.predict_proba(source, **options)
        return np.where(np.isnan(probs[:, 0]), "", self.classes_[probs.argmax(-1)])

    def predict_interval(self, source: Any, **options: Any) -> np.ndarray:
        """Returns the 90% interval of each rating, as [row, 2] or [row, target, 2].

        The arguments and the rows are those of `predict_proba`. The last axis is (lower, upper).
        """
        if not self.targets:
            raise InputError("This model predicts classes. Use predict or predict_proba.")
        return self._ratings(source, ["lower", "upper"], options)

    def export(self, path: str | Path) -> None:
        """Writes a network as a `jax.export` file, which predicts with JAX and without eegjax.

        The function maps float32 windows [window, channel, time or feature] to probabilities
        [window, class]. It scales and whitens them itself, and does nothing before that.
        """
        from eegjax.training.activations import exported

        weights, shape = self._model.weights, self._model.card.input_shape
        if "variables" not in weights or not shape:
            raise InputError(
                f"Only {saved_model.ONE_NETWORK} can be exported. If this is one, it was saved"
                " without its input's shape, so fit it again."
            )
        learner: Any = self._applier.learner
        content = exported(learner.recipe.model, weights, shape)
        with files.atomic(Path(path).expanduser()) as partial:
            partial.write_bytes(content)


def load_model(
    path: str | Path,
    *,
    model: str | None = None,
    features: str | None = None,
    views: Sequence[str] | str | None = None,
) -> LoadedModel:
    """Opens a model that `eegjax fit` saved. It runs no code of anyone's own unless you name that.

    Args:
        path: the model's folder.
        model: the class that it was trained with, if that is your own, as in "mine.py:Net".
        features: likewise for a feature of your own.
        views: likewise for views of your own.

    Returns:
        A model to `calibrate` and `predict` with. It has `classes_` (or `targets`, the names of its
        ratings), `ch_names` (in the order that it expects of arrays), `sfreq` and `window_s`.
    """
    named = zip(saved_model.CODE_TO_PREDICT, (model, features, views), strict=True)
    consent = {field: name for field, name in named if name is not None}
    return LoadedModel(saved_model.load(Path(path).expanduser(), consent))
