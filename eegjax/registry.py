"""Every model and method that a config can name. Imports none of them until one is used."""

import dataclasses
import pkgutil
from typing import Any


@dataclasses.dataclass(frozen=True)
class Model:
    """Where a model lives, what it reads, and how it is trained unless the config says."""

    target: str
    features: str = "de"
    needs: str | None = None  # "raw" or "features" where the other kind makes no sense
    epochs: int = 40
    batch_size: int = 32
    learning_rate: float = 1e-3
    # Raw windows must overlap for a network to meet each rhythm at many phases.
    steps_per_window: int = 1


MODELS = {
    "linear": Model("linear:Linear", learning_rate=3e-3),
    "mlp": Model("mlp:MLP"),
    "conv1d": Model("conv1d:Conv1D", epochs=30),
    "capsnet": Model("capsnet:CapsNet", "raw", "raw", epochs=6, steps_per_window=8),
}

METHODS = {
    "supervised": "supervised:Supervised",
    "jo": "joint_optimisation:JointOptimisation",
    "dnpl": "dnpl:Dnpl",
    "proden": "proden:Proden",
    "cavl": "cavl:Cavl",
    "lw": "lw:LeveragedWeighted",
    "cr": "cr:ConsistencyRegularisation",
    "pico": "pico:Pico",
}


def model_class(name: str) -> Any:
    return pkgutil.resolve_name(f"eegjax.models.{MODELS[name].target}")


def method_class(name: str) -> Any:
    return pkgutil.resolve_name(f"eegjax.methods.{METHODS[name]}")
