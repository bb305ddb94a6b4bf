"""What a trained network computes on the way, and the network as a file that needs only JAX."""

import functools
from typing import Any

import flax.linen as nn
import jax
import numpy as np
from flax import traverse_util

from eegjax.kernels.precision import exact_jit, products_in
from eegjax.methods import Variables
from eegjax.models.calling import accepted
from eegjax.support.batching import padded
from eegjax.training import forward, inputs
from eegjax.training.state import FoldArrays, Recipe


@functools.partial(exact_jit, static_argnums=0)
def _of_batch(model: nn.Module, variables: Variables, x: jax.Array) -> dict[str, jax.Array]:
    returned, sown = model.apply(
        variables, x, mutable="intermediates", **accepted(model, False, None)
    )
    arrays = {"embeddings": forward.as_output(returned).embedding}
    for path, calls in traverse_util.flatten_dict(sown.get("intermediates", {})).items():
        arrays["/".join(path) if path[-1] in arrays else path[-1]] = calls[-1]
    return {name: array for name, array in arrays.items() if np.shape(array)[:1] == x.shape[:1]}


def activations(recipe: Recipe, variables: Variables, x: np.ndarray) -> dict[str, np.ndarray]:
    """The embeddings of scaled windows, and whatever the model sows per window, by name.

    With several networks, each array has a second axis [network].
    """
    size, by_network = recipe.batch_size, []
    for network in forward.networks_in(variables):
        batches = [
            jax.device_get(
                _of_batch(recipe.model, network, padded(x[start : start + size], size, 0))
            )
            for start in range(0, len(x), size)
        ]
        by_network.append(jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *batches))
    if not by_network[1:]:
        return by_network[0]
    return jax.tree.map(lambda *parts: np.stack(parts, 1), *by_network)


def exported(model: nn.Module, weights: dict[str, Any], shape: tuple[int, ...]) -> bytes:
    """A serialised `jax.export` function from unscaled windows [n, *shape] to probabilities."""
    nothing: Any = None
    scaling = FoldArrays(
        nothing, nothing, **weights["scaler"], key=nothing, whitener=weights.get("whitener")
    )

    def of_window(window: jax.Array) -> jax.Array:
        x = inputs.prepared(window[None], scaling)
        with products_in("float32"):
            return jax.nn.softmax(forward.evaluate(model, weights["variables"], x).logits)[0]

    windows = jax.ShapeDtypeStruct((*jax.export.symbolic_shape("windows"), *shape), np.float32)
    program = jax.jit(functools.partial(jax.lax.map, of_window))
    return bytes(jax.export.export(program, platforms=("cpu", "cuda", "tpu"))(windows).serialize())
