"""EEG emotion recognition with wrong, ambiguous or missing labels."""

import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegjax import ops
    from eegjax.api import load, run
    from eegjax.classifier import Classifier
    from eegjax.config import get_config
    from eegjax.errors import InputError
    from eegjax.methods.base import Method

__all__ = ["Classifier", "InputError", "Method", "get_config", "load", "ops", "run"]

# Loaded on first use, so that `eegjax --help` need not wait for JAX.
_HOMES = {
    "InputError": "eegjax.errors:InputError",
    "Classifier": "eegjax.classifier:Classifier",
    "Method": "eegjax.methods.base:Method",
    "get_config": "eegjax.config:get_config",
    "load": "eegjax.api:load",
    "ops": "eegjax.ops:",
    "run": "eegjax.api:run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eegjax' has no attribute {name!r}")
    return pkgutil.resolve_name(_HOMES[name])


def __dir__() -> list[str]:
    return __all__
