"""A saved model in a program of one's own, such as a real-time loop."""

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
from eegjax.support import InputError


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
            raise InputError("This model reads a data set's stored features. Use `eegjax predict`.")
        self.classes_, self.targets = np.array(() if card.scales else card.classes), (*card.scales,)
        self.ch_names = card.channels
        self.sfreq, self.window_s = card.sfreq, self._data.window_s
        self._appliers = [applying.Applier(own, self._data) for own in model.per_target()]
        self._applier = self._appliers[0]
        self._references: dict[bool, alignment.Reference] = {}  # by whether windows come alone
        self._warned: set[str] = set()

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, which outlast any release."""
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
            given = from_memory.epochs_or_whole_raw(source)
            signals = [Segment(own.file.read(self.ch_names), own.onset) for own in given]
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
            signals = [Segment(Recording("The signal", own, sfreq or self.sfreq)) for own in pieces]
        applying.check_rate(
            self._applier.model, self._data, signals[0].recording.sfreq, "The signal"
        )
        trials = [
            Trial(
                "1", str(at), (), own, Segment(own.recording, 0, own.onset) if own.onset else None
            )
            for at, own in enumerate(signals)
        ]
        return preprocess.preprocess(trials, self.ch_names, self.sfreq, self._data, checked=False)[
            0
        ]

    def _windows(
        self, trials: Sequence[Trial], alone: bool = False, skip_empty: bool = False
    ) -> tuple[np.ndarray | Viewed, np.ndarray, np.ndarray]:
        """The windows before alignment, with the trial of each and its place in that.

        They come with the views of their trials, unless they are to stand `alone` or are too few.
        """
        alone = alone or not self._applier.is_trial(len(self._starts(trials[0])))
        data = self._data.replace(views=None) if alone else self._data
        made = inputs_of(trials, data, self.ch_names, self._applier.block)
        empty = [at for at, own in enumerate(made) if not len(own.x)]
        if empty and (not skip_empty or len(empty) == len(made)):
            raise InputError(
                f"Piece {empty[0]} of the signal has no {self.window_s:g} s without missing"
                " samples."
            )
        made = [own for own in made if len(own.x)]
        trial = np.repeat(np.arange(len(made)), [len(own.x) for own in made])
        x, number = (np.concatenate([getattr(own, n) for own in made]) for n in ("x", "number"))
        return (
            x if alone else Viewed(x, np.array([own.views for own in made]), trial),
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
            dataclasses.replace(trial, signal=Segment(Recording("", own, self.sfreq)))
            for own in pieces
        ]

    def calibrate(
        self, source: Any, *, sfreq: float | None = None, ch_names: Sequence[str] | None = None
    ) -> Self:
        """Aligns all later input on this signal of the same person and day, and returns the model.

        It needs no labels. It should last a minute or so, and not hold just one class.
        """
        trials = self._trials(source, sfreq, ch_names)
        lone = [own for trial in trials for own in self._one_by_one(trial)]
        parts = self._applier.stretches(trials)
        at_onsets = len(parts) == len(trials) and not isinstance(source, mne.io.BaseRaw)
        self._references = {
            alone: self._applier.reference_of(
                self._windows(own, skip_empty=True)[0], "The calibration", at_onsets
            )
            for alone, own in ((False, parts), (True, lone))
        }
        return self

    def predict_proba(
        self, source: Any, *, sfreq: float | None = None, ch_names: Sequence[str] | None = None
    ) -> np.ndarray:
        """Returns the probabilities [row, class].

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
            else:
                self._warn_once(
                    "reference",
                    "There is too little signal to align on, so the training data's mean stands in."
                    " For a new person or day, call calibrate() first.",
                )
        if not isinstance(x, Viewed):
            for own in self._appliers:
                self._warn_once("views", own.lost_without_trials())
        elif reference and "views" not in reference:
            self._warn_once(
                "calibration",
                "The calibration came in pieces shorter than a trial, so trials are judged by their"
                " windows alone. Calibrate on whole trials, or on one long signal.",
            )
        inputs = [own.relative(x, reference) for own in self._appliers]
        self._warn_once(
            "level", (odd := applier.odd_levels(inputs[0])) and f"In this signal, {odd}"
        )
        outputs = [
            own.learner.predict(own.model.weights, aligned)
            for own, aligned in zip(self._appliers, inputs, strict=True)
        ]
        if not isinstance(source, mne.io.BaseRaw):
            alone = len(x) == len(trials)
            return outputs if alone else [trial_means(trial, own)[1] for own in outputs], alone
        step_s = self._data.step_s or self.window_s
        rows = len(starts(source.n_times, source.info["sfreq"], self.window_s, step_s))
        found = np.full((len(outputs), max(rows, number[-1] + 1), outputs[0].shape[1]), np.nan)
        found[:, number] = outputs
        return list(found), True

    def _ratings(self, source: Any, names: Sequence[str], options: dict[str, Any]) -> np.ndarray:
        outputs, alone = self._outputs(source, **options)
        tables = [
            own.columns(rows, alone) for own, rows in zip(self._appliers, outputs, strict=True)
        ]
        found = np.array([[table[name] for name in names] for table in tables]).transpose(2, 0, 1)
        return found if tables[1:] else found[:, 0]

    def predict(self, source: Any, **options: Any) -> np.ndarray:
        """The likeliest class of each row of `predict_proba`, and "" for a row of NaN.

        A model of ratings gives the expected one, as [row], or as [row, target] for several.
        """
        if self.targets:
            return self._ratings(source, ["predicted"], options)[..., 0]
        probs = self.predict_proba(source, **options)
        return np.where(np.isnan(probs[:, 0]), "", self.classes_[probs.argmax(-1)])

    def predict_interval(self, source: Any, **options: Any) -> np.ndarray:
        """The 90% interval of each rating that `predict` gives, as a last axis of two."""
        if not self.targets:
            raise InputError("This model predicts classes. Use predict or predict_proba.")
        return self._ratings(source, ["lower", "upper"], options)


def load_model(path: str | Path) -> LoadedModel:
    """Opens the model that `eegjax fit` saved in the folder `path`."""
    return LoadedModel(saved_model.load(Path(path).expanduser()))
