"""``ops.route(ops.squash(s), w)`` without building the votes, for reverse-mode gradients only.

The kernel works on chunks of capsules, laid out as [batch, entry, capsule].
An entry is one component of a capsule's vector. XLA recomputes any cheap per-capsule value for
each entry, but never repeats a division. So the gradients here are written by hand, and their
per-capsule parts end with a division.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.ad_checkpoint import checkpoint_name

from eegjax.kernels.short_axes import add_up, spread

EPSILON = 1e-7
# Capsules routed at a time on a CPU, so that a batch of them stays in cache.
_CPU_CHUNK = 512
# The capsules at one position of 256 feature maps. Chunks of whole positions are reordered faster.
_ALIGNMENT = 32
_SAVED = "per capsule"


def recomputed(function: Callable[..., Array]) -> Callable[..., Array]:
    """Wraps `function` so that the backward pass stores per-capsule values and redoes the rest."""
    policy = jax.checkpoint_policies.save_only_these_names(_SAVED)
    return jax.checkpoint(function, prevent_cse=False, policy=policy)


def _squash_factor(squared_length: Array) -> Array:
    """The factor ``|s| / (1 + |s|²)`` by which squashing scales a vector s, given ``|s|²``."""
    return squared_length / ((1 + squared_length) * jnp.sqrt(squared_length + EPSILON))


@jax.custom_vjp
def squashed(s: Array) -> Array:
    """Shrinks each capsule of `s` [batch, entry, capsule] to a length below one."""
    return s * _squash_factor(add_up(s * s, 1, s.shape[1]))[:, None]


def _squashed_backward(s: Array, g: Array) -> tuple[Array]:
    squared, along = (add_up(s * vector, 1, s.shape[1]) for vector in (s, g))
    padded = squared + EPSILON
    slope = 2 * padded - squared * (1 + squared)
    radial = along * slope / (1 + squared) / (padded * jnp.sqrt(padded) * (1 + squared))
    return (g * _squash_factor(squared)[:, None] + s * radial[:, None],)


squashed.defvjp(lambda s: (squashed(s), s), _squashed_backward)


@jax.custom_vjp
def _couplings(logits: Array) -> Array:
    """The softmax over the first axis."""
    weights = jnp.exp(logits - functools.reduce(jnp.maximum, logits)[None])
    return weights / add_up(weights, 0, len(logits))[None]


def _couplings_forward(logits: Array) -> tuple[Array, Array]:
    couplings = checkpoint_name(_couplings(logits), _SAVED)
    return couplings, checkpoint_name(1 / couplings, _SAVED)


def _couplings_backward(inverse: Array, g: Array) -> tuple[Array]:
    return ((g - add_up(g / inverse, 0, len(g))[None]) / inverse,)


_couplings.defvjp(_couplings_forward, _couplings_backward)


def weighted_votes(outputs: Array | None, chunk: tuple[Array, Array]) -> Array:
    """One chunk's share of ``s_j``, as [class, batch, out].

    The routing logits are ``u_i . W_ij^T outputs_j``, where `outputs` is the sum of the earlier
    iterations' v, so neither the votes nor the logits outlive the chunk.
    """
    u, w = chunk  # w is [class, out, entry * capsule]
    (batch, dim, _), classes = u.shape, len(w)
    if outputs is None:
        return jnp.einsum("bk,jok->bjo", u.reshape(batch, -1), w).swapaxes(0, 1) / classes
    u = spread(u, 0, classes)
    logits = add_up(jnp.einsum("jbo,jok->jbk", outputs, w).reshape(u.shape) * u, 2, dim)
    weighted = spread(_couplings(logits), 2, dim) * u
    return jnp.einsum("jbk,jok->jbo", weighted.reshape(classes, batch, -1), w)


def route_in_chunks(s: Array, w: Array, iterations: int, chunk: int) -> Array:
    """`squash_and_route`, over `chunk` input capsules at a time."""
    classes, capsules, out_dim, in_dim = w.shape
    chunks = -(-capsules // chunk)
    padding = ((0, 0), (0, chunks * chunk - capsules), (0, 0))
    u = jnp.pad(s, padding).reshape(len(s), chunks, chunk, in_dim).transpose(1, 0, 3, 2)
    w = jnp.pad(w, (*padding, (0, 0))).reshape(classes, chunks, chunk, out_dim, in_dim)
    w = w.transpose(1, 0, 3, 4, 2).reshape(chunks, classes, out_dim, -1)
    u = jax.lax.map(recomputed(squashed), u)
    outputs = None
    for _ in range(iterations):
        share = recomputed(functools.partial(weighted_votes, outputs))
        total = jax.lax.map(share, (u, w)).sum(0)
        v = _squash_factor(jnp.sum(jnp.square(total), -1, keepdims=True)) * total
        outputs = v if outputs is None else outputs + v
    return v.swapaxes(0, 1)


def _cpu_chunk(capsules: int) -> int:
    # Without a loop, XLA would fuse the routing into each pass that reorders its gradient.
    chunks = max(-(-capsules // _CPU_CHUNK), 2)
    return -(-capsules // (chunks * _ALIGNMENT)) * _ALIGNMENT


def squash_and_route(s: Array, w: Array, iterations: int = 3) -> Array:
    """Routes capsules `s` [batch, capsule, in] through `w` [class, capsule, out, in].

    Returns the class capsules [batch, class, out].
    """
    run = functools.partial(route_in_chunks, iterations=iterations)
    return jax.lax.platform_dependent(
        s,
        w,
        cpu=functools.partial(run, chunk=_cpu_chunk(w.shape[1])),
        default=functools.partial(run, chunk=w.shape[1]),
    )
