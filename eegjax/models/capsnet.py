"""The capsule network of JO-CapsNet (Li et al. 2022, Table 1)."""

import functools

import flax.linen as nn
import jax

from eegjax.kernels.convolution import stacked_convolutions
from eegjax.models.capsule_layers import EmotionCapsules, kernel_size
from eegjax.models.filter_bank import FilterBank
from eegjax.models.layers import Framework, convolution_params
from eegjax.models.output import Output


class CapsNet(nn.Module):
    """With `filter_bank`, that takes the place of the paper's two small convolutions."""

    classes: int
    width: int = 256
    kernel: int | None = None
    routing_iterations: int = 3
    filter_bank: bool = False
    sfreq: float = 128.0
    initializer: Framework = "keras"

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        capsules = EmotionCapsules(self.classes, self.routing_iterations, self.initializer)
        if self.filter_bank:
            return capsules(FilterBank(self.width, self.sfreq)(x, train, mask))
        size = kernel_size(x, self.kernel, valid_layers=2)
        convolution = functools.partial(convolution_params, self, initializer=self.initializer)
        first, first_bias = convolution("first", size, 1, self.width)
        second, second_bias = convolution("second", size, self.width, self.width)
        maps = stacked_convolutions(x, first, first_bias, second, (1, 2), "VALID")
        return capsules(maps + second_bias[None, None, None])
