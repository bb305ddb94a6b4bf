"""The parts that capsule networks share."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.models.layers import Framework, uniform_within
from eegjax.models.output import Output
from eegjax.ops import capsules
from eegjax.support import InputError

PRIMARY_DIM = 8
CLASS_DIM = 16
_TORCH_SPREAD = 0.01  # of the transforms, as is usual in PyTorch's capsule networks


def kernel_size(x: jax.Array, chosen: int | None, valid_layers: int) -> int:
    """The `chosen` size if it fits `valid_layers` unpadded convolutions, or a default for None.

    The default is the papers' 9 for 32 channels and 6 for 14, or the largest size that fits.
    """
    channels, samples = x.shape[1:]
    largest = (min(channels, samples) - 1) // valid_layers + 1
    if chosen is None:
        return min(9 if channels >= 32 else 6, largest)
    if chosen > largest:
        raise InputError(
            f"model.kernel={chosen} does not fit windows of {channels} channels × {samples}"
            f" samples. Use {largest} or less, or None."
        )
    return chosen


class EmotionCapsules(nn.Module):
    """Reads eight consecutive feature maps as a primary capsule and routes to the classes."""

    classes: int
    iterations: int
    initializer: Framework = "keras"

    @nn.compact
    def __call__(self, maps: jax.Array) -> Output:
        if maps.shape[-1] % PRIMARY_DIM:
            raise InputError(f"model.width must be a multiple of {PRIMARY_DIM} for capsules.")
        primary = maps.reshape(len(maps), -1, PRIMARY_DIM)
        transforms = self.param(
            "transforms",
            nn.initializers.normal(_TORCH_SPREAD)
            if self.initializer == "torch"
            else uniform_within(PRIMARY_DIM * primary.shape[1]),
            (self.classes, primary.shape[1], CLASS_DIM, PRIMARY_DIM),
        )
        v = capsules.squash_and_route(primary, transforms, self.iterations)
        lengths = capsules.length(v)
        # The softmax of these logits is the lengths normalised to sum to one.
        return Output(jnp.log(lengths), v.reshape(len(v), -1), lengths)
