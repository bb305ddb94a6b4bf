"""One calling convention for every Flax module, in training and in prediction."""

from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.kernels.precision import products_in
from eegjax.methods import Variables
from eegjax.models import Output
from eegjax.models.calling import accepted
from eegjax.support import InputError
from eegjax.training.compiler import tuned_jit
from eegjax.training.state import Recipe

# Each call maps fresh memory for its temporaries, a cost that its batches share.
_WINDOWS_PER_CALL = 1024
_NETWORK = "network:"  # with its number, names one of several networks in each collection


def as_output(returned: Any) -> Output:
    return returned if isinstance(returned, Output) else Output(returned, returned)


class OnScale(nn.Module):
    """Makes any model an ordinal regressor, with Gaussian logits over the rating `levels`.

    The mean is the model's only logit, or a sum of its logits with weights from -1 to 1.
    """

    is_wrapper: ClassVar = True

    model: nn.Module
    levels: tuple[float, ...]

    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Output:
        returned = self.model(x, **accepted(self.model, train=train, mask=mask))
        logits = as_output(returned).logits
        if sum(size > 1 for size in logits.shape[1:]) > 1:
            raise InputError(
                f"The model's output has the shape {logits.shape}. For ratings it must give one"
                " number per window, or logits [window, class] of ordered classes."
            )
        logits = logits.reshape(len(x), -1)
        number = logits @ jnp.linspace(1, -1, logits.shape[1])[::-1, None]
        steps = (number - jnp.array([self.levels])) / (self.levels[1] - self.levels[0])
        return Output(-(steps**2) / 2, number)


def networks_in(variables: Variables) -> list[Variables]:
    """The variables of each network. They say themselves how many there are."""
    count = sum(name.startswith(_NETWORK) for name in variables["params"])
    return [
        {collection: trees[f"{_NETWORK}{number}"] for collection, trees in variables.items()}
        for number in range(count)
    ] or [variables]


def _joined(networks: list[Variables]) -> Variables:
    if not networks[1:]:
        return networks[0]
    return {
        collection: {f"{_NETWORK}{number}": n[collection] for number, n in enumerate(networks)}
        for collection in networks[0]
    }


def replicated(variables: Variables, count: int) -> Variables:
    """The variables of `count` networks, from those of one or of as many."""
    networks = networks_in(variables)
    return _joined([networks[number % len(networks)] for number in range(count)])


def initial_variables(
    model: nn.Module, key: jax.Array, x: jax.Array, count: int = 1, start: Variables | None = None
) -> Variables:
    """The variables of `count` networks, drawn at random unless they `start` from others."""
    if start:
        return replicated(start, count)
    keys = list(jax.random.split(key, count)) if count > 1 else [key]
    return _joined([dict(model.init(key, x, **accepted(model, False, None))) for key in keys])


def training_forward(
    model: nn.Module,
    valid: jax.Array,
    variables: Variables,
    x: jax.Array,
    key: jax.Array,
    *,
    train: bool = True,
    network: int | None = None,
    mask: jax.Array | None = None,
) -> tuple[Output, Variables]:
    """The `forward` of `Method.objective`. The variables come back with new statistics."""
    mask = valid if mask is None and len(x) == len(valid) else mask
    networks, outputs = networks_in(variables), []
    for number in range(len(networks)) if network is None else [network]:
        dropout_key = jax.random.fold_in(key, number) if networks[1:] else key
        returned, updated = model.apply(
            networks[number],
            x,
            # Linen draws any stream that it is not given from "params".
            rngs={"dropout": dropout_key, "params": jax.random.fold_in(dropout_key, 1)},
            mutable=[name for name in variables if name != "params" and train],
            **accepted(model, train, mask),
        )
        outputs.append(as_output(returned))
        networks[number] = {**networks[number], **updated}
    output = jax.tree.map(lambda *parts: jnp.stack(parts), *outputs) if outputs[1:] else outputs[0]
    return output, {**_joined(networks), "params": variables["params"]}


def evaluate(model: nn.Module, variables: Variables, x: jax.Array) -> Output:
    """Runs the model without dropout or new statistics.

    Several networks give the logarithm of their mean probabilities, and the first one's embedding.
    """
    first, *others = (
        as_output(model.apply(network, x, **accepted(model, False, None)))
        for network in networks_in(variables)
    )
    if not others:
        return first
    log_probs = jnp.stack([jax.nn.log_softmax(output.logits) for output in (first, *others)])
    return first._replace(logits=jax.nn.logsumexp(log_probs, 0) - jnp.log(len(log_probs)))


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
