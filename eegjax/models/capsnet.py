"""The capsule network of JO-CapsNet (Li et al. 2022, Table 1)."""

import functools
from typing import ClassVar

import flax.linen as nn
import jax

from eegjax.kernels.convolution import stacked_convolutions
from eegjax.models.capsule_layers import EmotionCapsules, Route, Squash, kernel_size
from eegjax.models.filter_bank import FilterBank
from eegjax.models.layers import Framework, convolution_params
from eegjax.models.output import Output
from eegjax.ops import capsules


class CapsNet(nn.Module):
    """Two convolutions, primary capsules, and dynamic routing to a capsule per class.

    It maps raw windows [batch, channel, time] to an `Output` with the capsules' lengths.

    Attributes:
        classes: the number of classes.
        width: the feature maps of each convolution, a multiple of 8.
        kernel: the kernels' size. By default 9 for 32 channels or more, and otherwise 6.
        routing_iterations: the iterations of routing.
        filter_bank: whether learned band filters replace the two convolutions.
        sfreq: the sampling rate in Hz, for the filter bank.
        initializer: the framework whose initial values it takes, "keras" or "torch".
        squash: maps capsules [..., dim] to capsules, as `ops.squash` does.
        route: called like `ops.route`, and given `squash` if it has such an argument. With both
            defaults, a faster kernel computes the same.
    """

    config_name: ClassVar = "capsnet"
    defaults: ClassVar = {"data.features": "raw", "train.epochs": 6}
    traits: ClassVar = {"needs": "raw", "steps_per_window": 8, "fills_cores": True}

    classes: int
    width: int = 256
    kernel: int | None = None
    routing_iterations: int = 3
    filter_bank: bool = False
    sfreq: float = 128.0
    initializer: Framework = "keras"
    squash: Squash = capsules.squash
    route: Route = capsules.route

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        head = EmotionCapsules(
            self.classes, self.routing_iterations, self.initializer, self.squash, self.route
        )
        if self.filter_bank:
            return head(FilterBank(self.width, self.sfreq)(x, train, mask))
        size = kernel_size(x, self.kernel, valid_layers=2)
        convolution = functools.partial(convolution_params, self, initializer=self.initializer)
        first, first_bias = convolution("first", size, 1, self.width)
        second, second_bias = convolution("second", size, self.width, self.width)
        maps = stacked_convolutions(x, first, first_bias, second, (1, 2), "VALID")
        return head(maps + second_bias[None, None, None])
