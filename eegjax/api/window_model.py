"""An estimator's model when the rows of X are windows, of features or of raw samples."""

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from eegjax.api.estimator_inputs import LabelledSamples, Options
from eegjax.config import BANK, CLASSIC_BANDS, Settings, flatten, to_settings
from eegjax.data.channels import canonical
from eegjax.features import alignment
from eegjax.features.scaling import across_channels
from eegjax.learners.auto.inputs import LinearInputs
from eegjax.learners.base import Groups, Learner, TrainingSet, Weights
from eegjax.learners.build import build_learner
from eegjax.learners.user_code import UserCode
from eegjax.support import InputError, references

# The rest of a config is about files, windows and splits, which the caller has dealt with.
_SECTIONS = ("model", "method", "train")
_FIELDS = ("data.features", "data.scaling", "data.bands")
_FROM_RAW = ("raw", "covariance")  # the values of data.features under which X holds raw windows
_LIKELY_SAMPLES = 64  # a last axis this long is more likely time than features


def _resolved(options: Options) -> tuple[Settings, UserCode]:
    """The settings that the options name, and the user's own model or method."""
    name, instances = options.estimator, {}
    if isinstance(options.config, str):
        raise InputError(f"{name} takes config fields, and no config's name.")
    fields = flatten(options.config or {})
    for field in fields:
        if field.endswith(".name") or not (field.split(".")[0] in _SECTIONS or field in _FIELDS):
            raise InputError(f"{name} takes no config field {field}; see help({name}).")
    for part, choice in (("model", options.model), ("method", options.method)):
        if isinstance(choice, str):
            fields[f"{part}.name"] = choice
        else:
            instances[part] = choice
    user_code = UserCode(**instances)
    settings = to_settings(fields | {"data.target_kind": options.target_kind})
    if settings.data.features in _FROM_RAW and "data.bands" not in fields:
        settings = settings.replace(data=settings.data.replace(bands=BANK))
    if references.is_reference(settings.data.features):
        raise InputError(f"{name} takes X as it is. Apply {settings.data.features} to it first.")
    return settings, user_code


def _as_windows(x: np.ndarray, channels: int | None) -> np.ndarray:
    """`x` as [sample, channel, time or feature], checked against the named channels, if any."""
    if x.ndim > 3:
        raise InputError(f"X has the shape {x.shape}; give [sample, channel, time or feature].")
    if channels is not None and (x.shape[1] != channels if x.ndim == 3 else x.shape[1] % channels):
        raise InputError(f"X has the shape {x.shape}, which does not fit {channels} ch_names.")
    return x.reshape(len(x), channels or 1, -1) if x.ndim == 2 else x


def _card(
    options: Options, settings: Settings, user_code: UserCode, classes: Sequence[str], channels: int
) -> dict[str, Any]:
    names = range(channels) if options.ch_names is None else options.ch_names
    return {
        "config": settings.model_dump(mode="json"),
        "own": (user_code.model, user_code.method),
        "classes": list(classes),
        "channels": tuple(canonical(str(name)) for name in names),
        "sfreq": options.sfreq,
    }


@dataclasses.dataclass
class WindowModel:
    """Plain values from which the learner is rebuilt. Pickles hold the field and card names."""

    card: dict[str, Any]
    shape: tuple[int, ...]  # of a window
    named_channels: int | None
    reference: alignment.Reference | None = None
    weights: list[Weights] = dataclasses.field(default_factory=list)  # for each target

    @classmethod
    def unfitted(cls, options: Options, x: np.ndarray, classes: Sequence[str]) -> Self:
        settings, user_code = _resolved(options)
        looks_raw = x.ndim == 3 and x.shape[-1] >= _LIKELY_SAMPLES
        if looks_raw and settings.data.features not in _FROM_RAW:
            warnings.warn(
                "X looks like raw windows, but is taken as features. If it is raw, pass sfreq and"
                " config={'data.features': 'raw'}.",
                stacklevel=3 + (options.target_kind == "class"),
            )
        channels = None if options.ch_names is None else len(options.ch_names)
        shape = _as_windows(x, channels).shape[1:]
        return cls(_card(options, settings, user_code, classes, shape[0]), shape, channels)

    @classmethod
    def from_earlier_release(cls, options: Options, state: dict[str, Any]) -> Self:
        """Converts an older pickle's attributes. The oldest held a learner and no card."""
        shape, weights, card = state["_shape"], state["_weights"], state.get("_card")
        if card is None:
            settings, user_code = _resolved(options)
            if "_reference" not in state and settings.data.bands == BANK:  # before there was a bank
                settings = settings.replace(data=settings.data.replace(bands=CLASSIC_BANDS))
            classes = state["classes_"].astype(str).tolist()
            card = _card(options, settings, user_code, classes, shape[0])
        channels = None if options.ch_names is None else len(options.ch_names)
        weights = weights if isinstance(weights, list) else [weights]
        return cls(card, shape, channels, state.get("_reference"), weights)

    def state(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @functools.cached_property
    def settings(self) -> Settings:
        return UserCode(*self.card["own"]).named_in(to_settings(self.card["config"]))

    @functools.cached_property
    def learner(self) -> Learner:
        card = self.card
        facts = card["classes"], card["channels"], card["sfreq"]
        return build_learner(self.settings, *facts, UserCode(*card["own"]))

    def inputs(self, x: np.ndarray) -> np.ndarray:
        """`x` as the learner reads it. The first call, on training data, sets the reference."""
        x, data = _as_windows(x, self.named_channels), self.settings.data
        if x.shape[1:] != self.shape:
            raise InputError(f"X has windows of {x.shape[1:]}, and was fitted on {self.shape}.")
        x = across_channels(x) if data.scaling == "across_channels" else x
        if data.features != "covariance":
            return x
        x = LinearInputs(data, self.card["channels"], self.card["sfreq"]).covariances(x)
        if self.reference:
            return alignment.relative_to(self.reference, x)
        x, self.reference = alignment.recentred(x, np.arange(len(x)), True)
        return x

    def fit_target(
        self,
        inputs: np.ndarray,
        candidates: np.ndarray,
        trial: np.ndarray,
        subject: np.ndarray | None,
        seed: int,
    ) -> np.ndarray:
        """Fits one more target, keeps its weights, and returns its `Fitted.belief`."""
        rows = np.arange(len(inputs))
        person = None if subject is None else np.unique(subject, return_inverse=True)[1]
        training_set = TrainingSet(
            "this fit", rows, candidates, trial, seed, groups=Groups(subject, person=person)
        )
        (fitted,) = self.learner.fit(inputs, [training_set], lambda _: None)
        self.weights.append(fitted.weights)
        return fitted.belief

    def outputs(self, x: np.ndarray) -> list[np.ndarray]:
        inputs = self.inputs(x)
        return [self.learner.predict(weights, inputs) for weights in self.weights]


def fit(
    options: Options,
    classes: Sequence[str],
    source: LabelledSamples,
    target: LabelledSamples | None,
) -> tuple[WindowModel, np.ndarray]:
    """Fits all windows together. Returns the model and the `source`'s posterior [sample, class]."""
    samples = source.followed_by(target) if target else source
    model = WindowModel.unfitted(options, samples.x, classes)
    subject = samples.subject if len({*samples.subject}) > 1 else None
    inputs, seed = model.inputs(samples.x), options.draw_seed()
    posterior = model.fit_target(inputs, samples.candidates, samples.trial, subject, seed)
    return model, posterior[: len(source.x)]
