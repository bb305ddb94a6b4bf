"""What the scikit-learn classifier and regressor share: their settings, and their windows."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from eegjax.config import BANK, CLASSIC_BANDS, Settings, flatten, registry, to_settings
from eegjax.data.channels import canonical
from eegjax.features import alignment
from eegjax.features.scaling import across_channels
from eegjax.learners.auto.inputs import LinearInputs
from eegjax.learners.build import build_learner
from eegjax.learners.own_code import OwnCode
from eegjax.support import InputError

# The rest of a config is about files, windows and splits, which the caller has dealt with.
_SECTIONS = ("model", "method", "train")
_FIELDS = ("data.features", "data.scaling", "data.bands")
_OF_SAMPLES = ("raw", "covariance")  # the values of data.features under which X holds raw windows
_LIKELY_SAMPLES = 64
_REBUILT = ("_learner", "_inputs")


class Estimator(BaseEstimator):
    _target_kind: ClassVar[str] = "class"

    def __init__(
        self,
        model: Any = "mlp",
        method: Any = registry.AUTO,
        *,
        config: Mapping[str, Any] | str | None = None,
        ch_names: Any = None,
        sfreq: float = 128.0,
        random_state: Any = 0,
    ) -> None:
        self.model, self.method, self.config = model, method, config
        self.ch_names, self.sfreq, self.random_state = ch_names, sfreq, random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _resolved(self) -> tuple[Settings, OwnCode]:
        """Turns the constructor's arguments into settings, and the user's own model or method."""
        if isinstance(self.config, str):
            raise InputError(f"{type(self).__name__} takes config fields, and no config's name.")
        fields, own = flatten(self.config or {}), {}
        for field in fields:
            if field.endswith(".name") or not (
                field.split(".")[0] in _SECTIONS or field in _FIELDS
            ):
                name = type(self).__name__
                raise InputError(f"{name} takes no config field {field}; see help({name}).")
        for part, given in (("model", self.model), ("method", self.method)):
            if isinstance(given, str):
                fields[f"{part}.name"] = given
            else:
                own[part] = given
        code = OwnCode(**own)
        settings = to_settings(fields | {"data.target_kind": self._target_kind})
        if settings.data.features in _OF_SAMPLES and "data.bands" not in fields:
            settings = settings.replace(data=settings.data.replace(bands=BANK))
        return settings, code

    def _windows(self, x: np.ndarray) -> np.ndarray:
        """Checks `x` against the channels, and returns it as [sample, channel, time or feature]."""
        if x.ndim > 3:
            raise InputError(f"X has the shape {x.shape}; give [sample, channel, time or feature].")
        channels = 1 if self.ch_names is None else len(self.ch_names)
        if self.ch_names is not None and (
            x.shape[1] != channels if x.ndim == 3 else x.shape[1] % channels
        ):
            raise InputError(f"X has the shape {x.shape}, which does not fit {channels} ch_names.")
        x = x.reshape(len(x), channels, -1) if x.ndim == 2 else x
        return across_channels(x) if self._scaling == "across_channels" else x

    def _prepared(self, x: np.ndarray, classes: Sequence[str]) -> tuple[np.ndarray, int]:
        """Sets up the learner for the validated `x`, and returns its windows and a seed."""
        settings, own = self._resolved()
        if (
            x.ndim == 3
            and x.shape[-1] >= _LIKELY_SAMPLES
            and settings.data.features not in _OF_SAMPLES
        ):
            warnings.warn(
                "X looks like raw windows, but is taken as features. If it is raw, pass sfreq and"
                " config={'data.features': 'raw'}.",
                stacklevel=3,
            )
        self._scaling = settings.data.scaling
        x = self._windows(x)
        self._shape, self._reference = x.shape[1:], None
        self._remember(settings, own, classes)
        if settings.data.features == "covariance":
            x, self._reference = alignment.recentred(
                self._inputs.covariances(x), np.arange(len(x)), True
            )
        return x, int(check_random_state(self.random_state).randint(2**31 - 1))

    def _remember(self, settings: Settings, own: OwnCode, classes: Sequence[str]) -> None:
        """Keeps what the learner is built from as plain values, which outlast any release."""
        names = range(self._shape[0]) if self.ch_names is None else self.ch_names
        self._card: dict[str, Any] = {
            "config": settings.model_dump(mode="json"),
            "own": (own.model, own.method),
            "classes": list(classes),
            "channels": tuple(canonical(str(name)) for name in names),
            "sfreq": self.sfreq,
        }
        self._build()

    def _build(self) -> None:
        card = self._card
        own, facts = OwnCode(*card["own"]), (card["channels"], card["sfreq"])
        settings = own.named_in(to_settings(card["config"]))
        self._inputs = LinearInputs(settings.data, *facts)
        self._learner = build_learner(settings, card["classes"], *facts, own)

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in vars(self).items() if name not in _REBUILT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_card" in state:
            self._build()
        elif "_weights" in state:  # a classifier of a release that pickled its learner
            settings, own = self._resolved()
            if "_reference" not in state:  # the first one, which had no bank of bands
                self._reference = None
                if settings.data.bands == BANK:
                    settings = settings.replace(data=settings.data.replace(bands=CLASSIC_BANDS))
            self._remember(settings, own, state["classes_"].astype(str).tolist())

    def _inputs_of(self, X: ArrayLike) -> np.ndarray:
        """New windows, as the learner reads them."""
        check_is_fitted(self, "_weights")
        x = self._windows(validate_data(self, X, reset=False, dtype=np.float32, allow_nd=True))
        if x.shape[1:] != self._shape:
            raise InputError(f"X has windows of {x.shape[1:]}, and was fitted on {self._shape}.")
        if self._reference:
            x = alignment.relative_to(self._reference, self._inputs.covariances(x))
        return x
