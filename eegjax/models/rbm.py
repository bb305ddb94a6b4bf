"""Stacks of restricted Boltzmann machines (Jia et al. 2014). `training.boltzmann` trains them."""

from typing import Any, NamedTuple

import jax

from eegjax.kernels.precision import exact_jit
from eegjax.ops import rbm
from eegjax.ops.rbm import RBM, ClassRBM


class Layer(NamedTuple):
    """An RBM behind a standardiser, since its Gaussian units expect variance one."""

    mean: jax.Array
    spread: jax.Array
    machine: Any

    def inputs(self, x: jax.Array) -> jax.Array:
        return (x - self.mean[None]) / self.spread[None]


Stack = tuple[Layer, ...]


def as_arrays(layer: Layer) -> dict[str, Any]:
    """Converts a layer to nested dicts of arrays, the form in which models are saved."""
    layer = jax.device_get(layer)
    machine = layer.machine._asdict()
    if "features" in machine:
        machine["features"] = machine["features"]._asdict()
    return layer._asdict() | {"machine": machine}


def from_arrays(arrays: dict[str, Any]) -> Layer:
    """Rebuilds a layer from the result of `as_arrays`."""
    machine = arrays["machine"]
    if "features" in machine:
        machine = ClassRBM(**machine | {"features": RBM(**machine["features"])})
    else:
        machine = RBM(**machine)
    return Layer(arrays["mean"], arrays["spread"], machine)


@exact_jit
def encode(stack: Stack, x: jax.Array) -> jax.Array:
    """The hidden probabilities of the stack's last layer, for `x` [row, feature]."""
    for layer in stack:
        x = rbm.hidden_probs(layer.machine, layer.inputs(x))
    return x


encode_per_channel = exact_jit(jax.vmap(encode, (0, 1), 1))


@exact_jit
def classify(layer: Layer, x: jax.Array) -> jax.Array:
    """The class probabilities [row, class] from a layer that `train_classifier` returned."""
    return jax.nn.softmax(rbm.class_logits(layer.machine, layer.inputs(x)))
