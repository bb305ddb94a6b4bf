"""The calling convention of models, whoever wrote them."""

import inspect
from typing import Any

import jax


def accepted(model: Any, train: bool, mask: jax.Array | None) -> dict[str, Any]:
    """The arguments beside the windows that the model's `__call__` takes.

    A model declares its mode (under any of the usual names) and `mask`, which is False for rows of
    padding, only if it needs them. One that takes any keyword gets `train`.
    """
    parameters = inspect.signature(model.__call__).parameters
    modes = {"train": train, "training": train, "is_training": train, "deterministic": not train}
    arguments = {name: value for name, value in modes.items() if name in parameters}
    if not arguments and any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        arguments["train"] = train
    return arguments | ({"mask": mask} if "mask" in parameters else {})


def heeds_mask(model: Any) -> bool:
    """Whether padding surely stays out of the model's statistics. A wrapper cannot promise that."""
    return "mask" in accepted(model, True, None) and not getattr(model, "is_wrapper", False)
