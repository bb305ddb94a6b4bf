"""Small parts that several models use."""

import functools
from typing import Literal

import flax.linen as nn
import jax

from eegjax.kernels import precision

Dense = functools.partial(nn.Dense, dot_general=precision.dot_general)
Framework = Literal["keras", "torch"]


def uniform_within(fan_in: int) -> nn.initializers.Initializer:
    """An initialiser that is uniform within ±1/√fan_in."""
    bound = fan_in**-0.5
    return lambda key, shape, *_: jax.random.uniform(key, shape, minval=-bound, maxval=bound)


def convolution_params(
    module: nn.Module,
    name: str,
    size: int,
    inputs: int,
    outputs: int,
    *,
    initializer: Framework = "keras",
) -> tuple[jax.Array, jax.Array]:
    """Declares a square kernel [size, size, inputs, outputs] and its bias in `module`.

    They start from the default values of the framework `initializer`.
    """
    kernel_init, bias_init = nn.initializers.glorot_uniform(), nn.initializers.zeros
    if initializer == "torch":
        kernel_init = bias_init = uniform_within(size * size * inputs)
    kernel = module.param(f"{name}_kernel", kernel_init, (size, size, inputs, outputs))
    return kernel, module.param(f"{name}_bias", bias_init, (outputs,))


def batch_norm(
    x: jax.Array, train: bool, mask: jax.Array | None, axis: int, batch_axis: int
) -> jax.Array:
    """Batch normalisation inside a Linen module, with padding left out of the statistics.

    Args:
        x: The activations.
        train: Whether the batch's statistics are used and recorded.
        mask: [batch], False for padding, as the trainer hands it to a model.
        axis: The axis whose entries are each normalised.
        batch_axis: The axis of the windows.

    Returns:
        An array of the shape of `x`.
    """
    if mask is not None:
        mask = mask.reshape([-1 if dim == batch_axis else 1 for dim in range(x.ndim)])
    return nn.BatchNorm(use_running_average=not train, axis=axis, momentum=0.9)(x, mask=mask)
