"""Mixing the windows of a batch, and their targets, in pairs."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float


def mixup(
    key: Array,
    x: Float[ArrayLike, "batch ..."],
    targets: Float[ArrayLike, "batch ..."],
    valid: Bool[ArrayLike, " batch"],
    weight: Float[ArrayLike, ""],
) -> tuple[Float[Array, "batch ..."], Float[Array, "batch ..."]]:
    """Mixes each row with another, as ``w a_i + (1 - w) a_j`` (Zhang et al. 2018).

    Args:
        key: A random key, which draws the partners j. Each valid row is a partner once.
        x: Windows, [batch, ...].
        targets: Their targets, [batch, ...].
        valid: [batch], False for padding, which is no row's partner.
        weight: The scalar w.

    Returns:
        The mixed windows and the mixed targets, in their shapes.
    """
    x, targets, valid = map(jnp.asarray, (x, targets, valid))
    order = jnp.argsort(jax.random.uniform(key, valid.shape) + ~valid)
    following = order[(jnp.arange(len(order)) + 1) % jnp.maximum(valid.sum(), 1)]
    partner = following[jnp.argsort(order)]
    mixed_x, mixed_targets = (weight * a + (1 - weight) * a[partner] for a in (x, targets))
    return mixed_x, mixed_targets
