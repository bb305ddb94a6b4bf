"""What every use of a saved model shares: checking new data, and preparing it as in training."""

import dataclasses
import functools
import logging
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.trials import Dataset, Segment, Trial
from eegjax.evaluation.scores.columns import class_columns
from eegjax.features import alignment
from eegjax.features.checking import levels
from eegjax.features.describing import covariance, views
from eegjax.features.extraction import extract
from eegjax.features.filtering.bands import bands_of
from eegjax.features.windows import Viewed, Windows, windows_in
from eegjax.learners.base import Learner
from eegjax.learners.build import build_learner
from eegjax.learners.rating_distribution import RatingDistribution
from eegjax.runs.storage.saved_model import SavedModel
from eegjax.support import InputError, listing

# These fields of `data` describe the input files, so they may differ from training.
READING = ("encoding", "sfreq", "unit", "channel_names", "variable", "axes")
FINDING_TRIALS = (
    "pattern",
    "exclude",
    "subjects",
    "events",
    "event_offset_s",
    "event_duration_s",
    "event_end",
    "event_unit",
    "task",
    "stream",
)
# Undoes the training config's selection of subjects and files.
NO_EXCLUSIONS: dict[str, Any] = {"data.subjects": (), "data.exclude": ()}
ENOUGH_TO_ALIGN_S = 30
ON_ITS_OWN_MEAN = (
    "{} is recentred on its own mean. If it holds only one class, that class is centred away: {}"
)
_ENOUGH_WINDOWS = 8  # to stand for a trial of any length


def refuse_fixed(overrides: Mapping[str, Any], free: Collection[str], action: str) -> None:
    """Raises InputError if `overrides` sets any field but the `free` ones of `data`."""
    allowed = [f"data.{name}" for name in free]
    if fixed := [field for field in overrides if field not in allowed]:
        raise InputError(f"A saved model fixes {fixed[0]}. {action} takes {listing(allowed, 30)}.")


def check_rate(model: SavedModel, data: DataSettings, sfreq: float, name: str) -> None:
    """Raises InputError if the model's bands reach above the Nyquist frequency of `sfreq`."""
    top = max(high for _, high in bands_of(data, model.card.sfreq))
    in_bands = {"de", "covariance"} & set(str(data.features).split("+"))
    if in_bands and sfreq / 2 < top <= model.card.sfreq / 2:
        raise InputError(
            f"{name} is sampled at {sfreq:g} Hz, too slow for the model's bands, which reach"
            f" {top:g} Hz."
        )


def check_compatible(model: SavedModel, dataset: Dataset, name: str) -> None:
    if dataset.stored_features != model.card.stored_features:
        kinds = ("signals", "stored features")
        raise InputError(
            f"The model was trained on {kinds[model.card.stored_features]}, and {name} holds"
            f" {kinds[dataset.stored_features]}."
        )
    check_rate(model, model.settings.data, dataset.sfreq, name)


@dataclasses.dataclass(frozen=True)
class Applier:
    """Turns new data into a saved model's input. `data` may differ in how files are read."""

    model: SavedModel
    data: DataSettings

    @functools.cached_property
    def learner(self) -> Learner:
        card = self.model.card
        return build_learner(self.model.settings, card.classes, card.channels, card.sfreq)

    def windows(self, dataset: Dataset, subject: str, in_trials: bool = True) -> Windows:
        """A subject's windows, before any alignment. They have views only if cut `in_trials`."""
        rate = None if dataset.stored_features else self.model.card.sfreq
        data = self.data.replace(resample=rate, views=self.data.views if in_trials else None)
        try:
            windows = extract(dataset, subject, data, for_report=False, block=self.block)
        except InputError as error:  # drop any advice to change settings, which the model fixes
            raise InputError(re.sub(r"(?<=\.) [A-Z][^.]* data\.\w+\.$", "", str(error))) from error
        for note in windows.notes:
            logging.warning("%s", note)
        return windows

    def seconds(self, windows: int) -> float:
        return windows * min(self.data.step_s or self.data.window_s, self.data.window_s)

    @property
    def block(self) -> int:
        """How many windows the views read at once, which is about a short training trial's."""
        return int(self.model.weights.get("block", 1))

    def is_trial(self, windows: int) -> bool:
        """Whether a piece of so many windows is long enough for the views of a whole trial."""
        return bool(self.data.views) and windows > min(self.block / 2, _ENOUGH_WINDOWS)

    def stretches(self, trials: Sequence[Trial]) -> list[Trial]:
        """Cuts long signals to the length of a training trial, so that each has one `block`."""
        step_s, pieces = self.data.step_s or self.data.window_s, []
        length = self.data.window_s + (self.block - 1) * step_s
        for trial in trials if self.data.views else ():
            whole = trial.signal
            assert isinstance(whole, Segment)
            count = int(whole.samples().shape[1] / whole.recording.sfreq / length + 1e-6)
            parts = [
                Segment(whole.recording, whole.onset + index * length, length)
                for index in range(count)
            ]
            pieces += [
                dataclasses.replace(trial, name=f"{trial.name}.{index}", signal=part)
                for index, part in enumerate(parts if count > 1 else [whole])
            ]
        return pieces or list(trials)

    def onset_warning(self) -> str:
        """A warning if the model relies on a view that needs a trial's onset, or else ""."""
        weights = self.model.weights.get("view_shares", [0])[1:]
        shares = zip(self.data.views or (), weights, strict=True)
        onset_views = [
            views.title_of(n) for n, share in shares if views.view_named(n).locked and share > 0.5
        ]
        return (
            f"This model relies on {listing(onset_views)}, which windows without their trial lack."
            " Do not rely on these predictions; give whole trials, each from its onset."
        ) * bool(onset_views)

    def reference_of(
        self, x: np.ndarray | Viewed, name: str, at_onsets: bool = True
    ) -> alignment.Reference:
        """The mean of `x`, as a reference to align on.

        Unless `x` is cut `at_onsets`, the time-locked views keep the training data's mean.
        """
        if self.data.align == "none":
            raise InputError("This model was trained with data.align=none, and needs no reference.")
        self._warn_if_short(len(x), name)
        reference = alignment.recentred(x, np.arange(len(x)), self.data.features == "covariance")[1]
        if "views" in reference and not at_onsets:
            locked = views.locked(self.data, self.model.card.channels, self.model.card.sfreq)
            training_mean = self.model.weights["usual_reference"]["views"]
            reference["views"] = np.where(locked, training_mean, reference["views"])
        return reference

    def _warn_if_short(self, windows: int, name: str) -> None:
        if self.seconds(windows) < ENOUGH_TO_ALIGN_S:
            logging.warning(
                "%s has only %g s of signal to align on, and %d s or more are needed. Do not rely"
                " on these predictions; give a longer recording of this person as the reference.",
                name,
                self.seconds(windows),
                ENOUGH_TO_ALIGN_S,
            )

    def self_aligned(self, windows: Windows) -> Any:
        """Each session or subject of `windows`, relative to its own mean."""
        self._warn_if_short(
            np.bincount(alignment.groups_of(windows, self.data.align)).min(), windows.subject[0]
        )
        return alignment.Aligner(windows, self.data).aligned(np.arange(len(windows.x)))[0].inputs

    def relative(self, x: np.ndarray | Viewed, reference: alignment.Reference | None) -> Any:
        """`x` relative to `reference`, or else to the one that the model keeps, if any."""
        weights = self.model.weights
        reference = reference or weights.get("reference") or weights.get("usual_reference")
        return alignment.relative_to(reference, x) if reference else x

    def columns(self, outputs: np.ndarray, of_windows: bool) -> dict[str, Any]:
        """The prediction columns of a table, from outputs per window or their means per trial."""
        if scale := self.model.scale:
            return RatingDistribution.of(outputs, of_windows).columns(scale)
        classes = self.model.card.classes
        predicted = {"predicted": np.array(classes)[outputs.argmax(-1)]}
        return predicted | class_columns("p", outputs, classes)

    def level_warning(self, x: np.ndarray | Viewed) -> str:
        """A warning if the model's input `x` is far from what it was trained on, or else ""."""
        card, raw = self.model.card, self.data.features == "raw"
        if not (outlying := levels.outside(windows_in(x), raw, card.levels)).any():
            return ""
        names: Sequence[str] = card.channels
        if self.data.features == "covariance":
            names = covariance.matrix_names(self.data, card.channels, card.sfreq)
        return (
            f"the level of {listing(np.array(names)[outlying])} is far from that of training, so do"
            " not rely on these predictions. Check the unit, the gain and the electrodes."
        )
