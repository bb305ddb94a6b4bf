"""One calling convention for every Flax module, in training and in prediction."""

import inspect
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.kernels.precision import products_in
from eegjax.methods import Variables
from eegjax.models import Output
from eegjax.training.compiler import tuned_jit
from eegjax.training.state import Recipe

# Each call maps fresh memory for its temporaries, a cost that its batches share.
_WINDOWS_PER_CALL = 1024


def _accepted(model: nn.Module, **arguments: Any) -> dict[str, Any]:
    """Filters `arguments` down to the ones that the model's `__call__` takes.

    Models declare `train` and `mask` (False for rows of padding) only if they need them.
    """
    parameters = inspect.signature(model.__call__).parameters
    return {name: value for name, value in arguments.items() if name in parameters}


def _as_output(returned: Any) -> Output:
    return returned if isinstance(returned, Output) else Output(returned, returned)


class OnScale(nn.Module):
    """Makes any model an ordinal regressor, with Gaussian logits over the rating `levels`.

    The mean is the model's only logit, or a sum of its logits with weights from -1 to 1.
    """

    model: nn.Module
    levels: tuple[float, ...]

    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        returned = self.model(x, **_accepted(self.model, train=train, mask=mask))
        logits = _as_output(returned).logits.reshape(len(x), -1)
        number = logits @ jnp.linspace(1, -1, logits.shape[1])[::-1, None]
        steps = (number - jnp.array([self.levels])) / (self.levels[1] - self.levels[0])
        return Output(-(steps**2) / 2, number)


def initial_variables(model: nn.Module, key: jax.Array, x: jax.Array) -> Variables:
    return dict(model.init(key, x, **_accepted(model, train=False, mask=None)))


def training_forward(
    model: nn.Module, mask: jax.Array, variables: Variables, x: jax.Array, key: jax.Array
) -> tuple[Output, Variables]:
    """Runs the model in training mode. Returns its output and the variables with new statistics."""
    returned, updated = model.apply(
        variables,
        x,
        rngs={"dropout": key},
        mutable=[name for name in variables if name != "params"],
        **_accepted(model, train=True, mask=mask),
    )
    return _as_output(returned), {**variables, **updated}


def evaluate(model: nn.Module, variables: Variables, x: jax.Array) -> Output:
    """Runs the model in evaluation mode, without dropout or updates to its statistics."""
    return _as_output(model.apply(variables, x, **_accepted(model, train=False, mask=None)))


def _probabilities(
    model: nn.Module, precision: str, variables: Variables, batches: jax.Array, count: int
) -> jax.Array:
    """Class probabilities [batch, window, class] for the first `count` batches, and zeros after.

    The batches after those are padding, so the model does not run on them.
    """

    def of_batch(x: jax.Array) -> jax.Array:
        with products_in(precision):
            return jax.nn.softmax(evaluate(model, variables, x).logits)

    like = jax.eval_shape(of_batch, batches[0])
    empty = jnp.zeros((len(batches), *like.shape), like.dtype)
    return jax.lax.fori_loop(
        0, count, lambda index, out: out.at[index].set(of_batch(batches[index])), empty
    )


def predict(recipe: Recipe, variables: Variables, x: np.ndarray) -> np.ndarray:
    """The class probabilities [window, class] of scaled windows.

    They are computed in calls of one size, so that one compilation serves any number of windows.
    """
    variables, size, parts = jax.device_put(variables), recipe.batch_size, []
    probabilities = tuned_jit(_probabilities, static_argnums=(0, 1))
    per_call = size * max(_WINDOWS_PER_CALL // size, 1)
    for start in range(0, len(x), per_call):
        chunk, padded = x[start : start + per_call], np.zeros((per_call, *x.shape[1:]), x.dtype)
        padded[: len(chunk)] = chunk
        batches, count = padded.reshape(-1, size, *x.shape[1:]), -(-len(chunk) // size)
        probs = probabilities(recipe.model, recipe.precision, variables, batches, count)
        parts.append(probs)
        if parts[1:]:  # the device always has the next call waiting, and never all of the data
            parts[-2].block_until_ready()
    return np.concatenate([np.asarray(part).reshape(per_call, -1) for part in parts])[: len(x)]
