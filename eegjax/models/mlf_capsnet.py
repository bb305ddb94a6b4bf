"""The capsule network with multi-level features (Liu et al. 2020, Table 2)."""

import functools

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.kernels.convolution import convolve, stacked_convolutions
from eegjax.models.capsule_layers import EmotionCapsules, kernel_size
from eegjax.models.layers import Framework, convolution_params
from eegjax.models.output import Output


class MLFCapsNet(nn.Module):
    classes: int
    width: int = 256
    kernel: int | None = None
    stride: int = 1  # of the first convolution
    bottleneck: bool = True
    routing_iterations: int = 3
    initializer: Framework = "keras"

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
        return EmotionCapsules(self.classes, self.routing_iterations, self.initializer)(maps)
