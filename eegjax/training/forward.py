"""Calling any Flax module in one way."""

import functools
import inspect
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.methods.base import Variables
from eegjax.models.output import Output


def _accepted(model: nn.Module, **arguments: Any) -> dict[str, Any]:
    """Models declare `train` and `mask` (which rows are no padding) only if they need them."""
    parameters = inspect.signature(model.__call__).parameters
    return {name: value for name, value in arguments.items() if name in parameters}


def _as_output(returned: Any) -> Output:
    return returned if isinstance(returned, Output) else Output(returned, returned)


def initial_variables(model: nn.Module, key: jax.Array, x: jax.Array) -> Variables:
    return dict(model.init(key, x, **_accepted(model, train=False, mask=None)))


def training_forward(
    model: nn.Module, mask: jax.Array, variables: Variables, x: jax.Array, key: jax.Array
) -> tuple[Output, Variables]:
    returned, updated = model.apply(
        variables,
        x,
        rngs={"dropout": key},
        mutable=[name for name in variables if name != "params"],
        **_accepted(model, train=True, mask=mask),
    )
    return _as_output(returned), {**variables, **updated}


def evaluate(model: nn.Module, variables: Variables, x: jax.Array) -> Output:
    return _as_output(model.apply(variables, x, **_accepted(model, train=False, mask=None)))


@functools.partial(jax.jit, static_argnums=0)
def _probabilities(model: nn.Module, variables: Variables, x: jax.Array) -> jax.Array:
    return jax.nn.softmax(evaluate(model, variables, x).logits)


def predict(model: nn.Module, variables: Variables, x: np.ndarray, batch_size: int) -> np.ndarray:
    """Class probabilities, in batches of one size so that any number of windows compiles once."""
    variables = jax.tree.map(jnp.asarray, variables)
    parts = []
    for start in range(0, len(x), batch_size):
        rows = np.minimum(np.arange(start, start + batch_size), len(x) - 1)
        parts.append(np.asarray(_probabilities(model, variables, x[rows])))
    return np.concatenate(parts)[: len(x)]
