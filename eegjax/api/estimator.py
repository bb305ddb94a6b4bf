"""What the scikit-learn classifier and regressor share: their parameters, and their pickles."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from eegjax.api.estimator_inputs import Options
from eegjax.api.window_model import WindowModel
from eegjax.config import registry

# The keys under which pickles of any release hold the model.
_MODEL_KEYS = {
    *"_state _model _signal _card _weights _shape _scaling _reference _learner _inputs".split()
}


class Estimator(BaseEstimator):
    """The base of both estimators. Once fitted, `_model` is a `WindowModel` or a `TrialModel`."""

    _target_kind: ClassVar[str] = "class"
    _model: Any

    def __init__(
        self,
        model: Any = "mlp",
        method: Any = registry.RECOMMENDED,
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

    def _options(self) -> Options:
        parameters = {name: getattr(self, name) for name in Options._fields[2:]}
        return Options(type(self).__name__, self._target_kind, **parameters)

    def _validated(self, X: ArrayLike) -> np.ndarray:
        return validate_data(self, X, reset=False, dtype=np.float32, allow_nd=True)

    def _outputs(self, X: ArrayLike) -> list[np.ndarray]:
        """What the learner predicts [sample, ...], for each target."""
        check_is_fitted(self, "_model")
        return self._model.outputs(self._validated(X))

    def __getstate__(self) -> dict[str, Any]:
        """Pickles the model as plain values, so that later releases can load it."""
        state = dict(vars(self))
        return state | {"_state": state.pop("_model").state()} if "_model" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: state[name] for name in state.keys() - _MODEL_KEYS})
        if "_weights" in state:
            self._model = WindowModel.from_earlier_release(self._options(), state)
        elif "card" in state.get("_state", ()):
            self._model = WindowModel(**state["_state"])
        elif state.keys() & {"_state", "_model"}:
            from eegjax.api.trial_model import TrialModel  # imports MNE

            fields = state.get("_state") or {"trials": state["_model"], **state["_signal"]}
            self._model = TrialModel(**fields)
