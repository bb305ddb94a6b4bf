"""The parts that capsule networks share."""

import functools
import inspect
import logging
from collections.abc import Callable

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.kernels.routing import squash_and_route
from eegjax.models.layers import Framework, uniform_within
from eegjax.models.output import Output
from eegjax.ops import capsules
from eegjax.support import InputError, digest

PRIMARY_DIM = 8
CLASS_DIM = 16
_TORCH_SPREAD = 0.01  # of the transforms, as is usual in PyTorch's capsule networks

# The digest of the source of `squash` and `route` that kernels/routing.py was tested to equal.
_KERNEL_IMPLEMENTS = "a2e99e19ab6cd76c900a906e5fdedd99"

Squash = Callable[[jax.Array], jax.Array]
Route = Callable[..., jax.Array]


@functools.cache
def kernel_applies(squash: Squash, route: Route) -> bool:
    """Whether these are the functions of `eegjax.ops`, and nobody has edited them in a clone."""
    if (squash, route) != (capsules.squash, capsules.route):
        return False
    try:
        version = digest(inspect.getsource(squash), inspect.getsource(route))
    except OSError:  # installed without its source
        return True
    if version != _KERNEL_IMPLEMENTS:
        logging.warning(
            "ops.squash or ops.route was edited (version %s), so capsule networks run them as"
            " written, without the faster kernel.",
            version,
        )
    return version == _KERNEL_IMPLEMENTS


def class_capsules(
    primary: jax.Array, transforms: jax.Array, iterations: int, squash: Squash, route: Route
) -> jax.Array:
    """Squashes `primary` capsules [batch, capsule, in] and routes them to [batch, class, out]."""
    if kernel_applies(squash, route):
        return squash_and_route(primary, transforms, iterations)
    options = {"squash": squash} if "squash" in inspect.signature(route).parameters else {}
    return route(squash(primary), transforms, iterations, **options)


def sow_routing(
    module: nn.Module, primary: jax.Array, transforms: jax.Array, v: jax.Array, iterations: int
) -> None:
    """Records the class capsules, and the last couplings of `ops.route`, if the caller asks."""
    if not module.is_mutable_collection("intermediates"):
        return
    module.sow("intermediates", "capsules", v)
    if module.route is capsules.route:
        u, logits = module.squash(primary), jnp.zeros((len(v), *transforms.shape[:2]))
        for done in range(1, iterations):
            earlier = capsules.route(u, transforms, done, squash=module.squash)
            logits += jnp.einsum("bjo,jiod,bid->bji", earlier, transforms, u)
        module.sow("intermediates", "couplings", jax.nn.softmax(logits, 1))


def capsule_output(v: jax.Array) -> Output:
    """The output for class capsules [batch, class, out], whose lengths give the probabilities."""
    lengths = capsules.length(v)
    return Output(jnp.log(lengths), v.reshape(len(v), -1), lengths)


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
    initializer: Framework
    squash: Squash
    route: Route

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
        v = class_capsules(primary, transforms, self.iterations, self.squash, self.route)
        sow_routing(self, primary, transforms, v, self.iterations)
        return capsule_output(v)
