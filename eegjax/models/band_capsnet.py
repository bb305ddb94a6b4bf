"""A capsule network for a few hundred windows: each band's spatial filters form its capsules."""

import math
from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.kernels.precision import matmul
from eegjax.models.capsule_layers import (
    CLASS_DIM,
    PRIMARY_DIM,
    Route,
    Squash,
    capsule_output,
    class_capsules,
    sow_routing,
)
from eegjax.models.output import Output
from eegjax.ops import capsules, covariances
from eegjax.support import InputError

GAIN = 0.3  # keeps a primary capsule near a length of one, where squashing still passes it on
RESTING_VOTE = 0.07  # per class, so that every class capsule starts at about half its length


def first_filters(bands: int, count: int, channels: int) -> np.ndarray:
    """Random initial filters [band, filter, channel]. Training adds an offset that decays to 0."""
    return np.random.RandomState(0).normal(size=(bands, count, channels)) / channels**0.5


class BandCapsNet(nn.Module):
    """Reads [band, entry] tangent features, each the logarithm L of an aligned covariance.

    A filter w gives ``w' L w``, which is close to the log variance of the filtered band. One more
    capsule votes alike for every class. Squashing is flat around zero, so without it weight decay
    would switch the classes off instead of steadying them.

    Attributes:
        width: the filters per band. Every eight are one primary capsule.
        routing: whether it routes. If not, the votes are summed, as by a dense layer.
        The other fields are as in `CapsNet`.
    """

    config_name: ClassVar = "band_capsnet"
    defaults: ClassVar = {
        "data.features": "covariance",
        "train.epochs": 30,
        "train.batch_size": 64,
        "train.learning_rate": 3e-3,
        "train.weight_decay": 0.015,
    }
    traits: ClassVar = {"needs": "covariance"}

    classes: int
    width: int = 32
    routing_iterations: int = 3
    routing: bool = True
    squash: Squash = capsules.squash
    route: Route = capsules.route

    @nn.compact
    def __call__(self, x: jax.Array) -> Output:
        if self.width % PRIMARY_DIM:
            raise InputError(f"model.width must be a multiple of {PRIMARY_DIM} for capsules.")
        start = first_filters(x.shape[1], self.width, (math.isqrt(8 * x.shape[2] + 1) - 1) // 2)
        filters = start + self.param("filters", nn.initializers.zeros, start.shape)
        filters /= jnp.linalg.norm(filters, axis=-1, keepdims=True)
        forms = covariances.to_vector(filters[..., :, None] * filters[..., None, :])
        power = matmul(x.swapaxes(0, 1), forms.mT).swapaxes(0, 1)  # [window, band, filter]
        primary = GAIN * power.reshape(len(x), -1, PRIMARY_DIM)
        shape = (self.classes, primary.shape[1], CLASS_DIM, PRIMARY_DIM)
        transforms = self.param("transforms", nn.initializers.normal(0.003), shape)
        extra_capsule = ((0, 0), (0, 1), (0, 0))
        primary = jnp.pad(primary, extra_capsule, constant_values=1)
        transforms = jnp.pad(
            transforms, (*extra_capsule, (0, 0)), constant_values=RESTING_VOTE * self.classes
        )
        if self.routing:
            v = class_capsules(
                primary, transforms, self.routing_iterations, self.squash, self.route
            )
            sow_routing(self, primary, transforms, v, self.routing_iterations)
        else:
            votes = jnp.einsum("jiod,wid->wjo", transforms, self.squash(primary))
            v = self.squash(votes / self.classes)
        return capsule_output(v)
