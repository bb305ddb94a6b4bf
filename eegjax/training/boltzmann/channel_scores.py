"""Scores for choosing channels. Higher is better; features are [sample, channel, feature]."""

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.kernels.precision import exact_jit
from eegjax.methods import masked_mean
from eegjax.models.rbm import Stack, encode
from eegjax.ops import rbm


@exact_jit
def zero_stimulus_response(stacks: Stack, zero: jax.Array) -> jax.Array:
    """Each channel's root-mean-square distance of the hidden units from 0.5, given input `zero`.

    `zero` is [channel, feature], and stands for the absence of a stimulus.
    """
    hidden = jax.vmap(lambda stack, channel: encode(stack, channel[None])[0])(stacks, zero)
    return jnp.sqrt(jnp.mean((hidden - 0.5) ** 2, -1))


@exact_jit
def reconstruction_quality(stacks: Stack, x: jax.Array, valid: jax.Array) -> jax.Array:
    """Minus each channel's mean squared reconstruction error in its first RBM.

    The error is relative to the mean square of the RBM's input.
    """

    def of_channel(stack: Stack, channel: jax.Array) -> jax.Array:
        machine, inputs = stack[0].machine, stack[0].inputs(channel)
        rebuilt = rbm.visible_means(machine, rbm.hidden_probs(machine, inputs))
        # A flat channel is rebuilt perfectly, and is worth nothing.
        error, spread = (masked_mean(part**2, valid).mean() for part in (rebuilt - inputs, inputs))
        return -(error + 1e-3) / (spread + 1e-6)

    return jax.vmap(of_channel, (0, 1))(stacks, x)


def _scatter(features: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each class's summed squared distances to the overall mean, and those to its own mean.

    Both arrays are [class, channel].
    """

    def about(weights: np.ndarray, centre: np.ndarray) -> np.ndarray:
        return weights @ ((features - centre) ** 2).sum(-1)

    centres = [np.tensordot(w, features, 1) / max(w.sum(), 1e-12) for w in targets.T]
    total = np.stack([about(weights, features.mean(0)) for weights in targets.T])
    return total, np.stack([about(w, centre) for w, centre in zip(targets.T, centres, strict=True)])


def significance(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Each class's scatter about the overall mean over that about its own, as [class, channel].

    This is Eq. 5 of Jia et al. (2014). `targets` is [sample, class].
    """
    total, within = _scatter(features, targets)
    return total / (within + 1e-12)


def fisher(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Fisher's criterion per channel: the scatter between classes over the scatter within them."""
    total, within = (part.sum(0) for part in _scatter(features, targets))
    return (total - within) / (within + 1e-12)


def best(scores: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` highest scores on the last axis, in ascending order."""
    return np.sort(np.argsort(-np.asarray(scores), -1, kind="stable")[..., :count], -1)
