"""The capsule network with multi-level features (Liu et al. 2020, Table 2)."""

import functools
from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.kernels.convolution import convolve, stacked_convolutions
from eegjax.models.capsule_layers import EmotionCapsules, Route, Squash, kernel_size
from eegjax.models.layers import Framework, convolution_params
from eegjax.models.output import Output
from eegjax.ops import capsules


class MLFCapsNet(nn.Module):
    """A `CapsNet` whose primary capsules read both convolutions' maps, through a bottleneck.

    It maps raw windows [batch, channel, time] to an `Output` with the capsules' lengths.

    Attributes:
        stride: the stride of the first convolution.
        bottleneck: whether a 1 × 1 convolution halves the joined maps.
        The other fields are as in `CapsNet`.
    """

    config_name: ClassVar = "mlf_capsnet"
    defaults: ClassVar = {"data.features": "raw", "train.epochs": 6}
    traits: ClassVar = {"needs": "raw", "steps_per_window": 8, "fills_cores": True}

    classes: int
    width: int = 256
    kernel: int | None = None
    stride: int = 1
    bottleneck: bool = True
    routing_iterations: int = 3
    initializer: Framework = "keras"
    squash: Squash = capsules.squash
    route: Route = capsules.route

    @nn.compact
    def __call__(self, x: jax.Array) -> Output:
        size, width = kernel_size(x, self.kernel, valid_layers=1), self.width
        convolution = functools.partial(convolution_params, self, initializer=self.initializer)
        first, first_bias = convolution("first", size, 1, width)
        second, bias = convolution("second", size, width, width)
        if self.bottleneck:
            # Both levels and the bottleneck are linear in the first level, so one kernel does all.
            mix, mix_bias = convolution("bottleneck", 1, 2 * width, width)
            of_first, of_second = jnp.split(mix[0, 0], 2)
            centre = (size - 1) // 2
            second = (second @ of_second).at[centre, centre].add(of_first)
            bias = bias @ of_second + mix_bias
        maps = stacked_convolutions(x, first, first_bias, second, (self.stride, 1), "SAME")
        maps += bias[None, None, None]
        if not self.bottleneck:
            lower = convolve(x[..., None], first, "VALID")[:, :: self.stride, :: self.stride]
            maps = jnp.concatenate([nn.relu(lower + first_bias[None, None, None]), maps], -1)
        head = EmotionCapsules(
            self.classes, self.routing_iterations, self.initializer, self.squash, self.route
        )
        return head(maps)
