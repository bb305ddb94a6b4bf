"""Tells Linen modules from NNX ones, without importing NNX."""

import sys
from typing import Any

import flax.linen as nn


def is_nnx(kind: type) -> bool:
    """Only a program that has imported NNX can have such a class, and nobody else need wait."""
    return "flax.nnx" in sys.modules and issubclass(kind, sys.modules["flax.nnx"].Module)


def as_linen(model: Any) -> nn.Module:
    """A Linen module as it is, and an NNX module, also one from `nnx.bridge`, wrapped as one."""
    if not is_nnx(type(model)) and not hasattr(model, "nnx_class"):
        return model
    from eegjax.models import from_nnx

    if is_nnx(type(model)):
        return from_nnx.of_instance(model)
    return from_nnx.of_class(model.nnx_class, *model.args, **model.kwargs)
