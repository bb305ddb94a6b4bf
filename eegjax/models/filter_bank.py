"""Learned band filters with log-variance pooling, as the first layers of a capsule network."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.models.capsule_layers import PRIMARY_DIM
from eegjax.models.layers import batch_norm

_HERTZ = (4, 45)
_LENGTH = 0.75  # of a filter, as a share of the window
_POSITIONS = 3  # at which a filter is applied


class FilterBank(nn.Module):
    """Learned temporal and spatial filters, followed by the log power of their output.

    Each band is a pair of temporal filters, which start as a sine and a cosine so that a rhythm's
    phase does not matter, and eight spatial filters. The bands start evenly spaced from 4 to 45 Hz.

    Attributes:
        width: The number of maps, eight per band.
        sfreq: The sampling rate in Hz. The highest band starts at 0.45 times that at most.
    """

    width: int
    sfreq: float

    @nn.compact
    def __call__(self, x: jax.Array, train: bool, mask: jax.Array | None) -> jax.Array:
        """Filters a batch of windows.

        Args:
            x: [batch, channel, time], raw windows.
            train: Whether the batch's statistics are used and recorded.
            mask: [batch], False for padding, which is left out of those statistics.

        Returns:
            The batch-normalised log power, [batch, map].
        """
        (batch, channels, samples), bands = x.shape, max(self.width // PRIMARY_DIM, 1)
        size = max(round(_LENGTH * samples), 1)
        hertz = np.linspace(_HERTZ[0], min(_HERTZ[1], 0.45 * self.sfreq), bands)
        angles = 2 * np.pi * np.outer(np.arange(size) / self.sfreq, hertz)
        waves = np.stack([np.cos(angles), np.sin(angles)], 1)
        taps = self.param("taps", lambda _: jnp.asarray(waves, float))
        taps *= (np.hamming(size) / np.sqrt(size))[:, None, None].astype(np.float32)
        spatial = self.param(
            "spatial", nn.initializers.normal(channels**-0.5), (bands, channels, PRIMARY_DIM)
        )
        starts = np.linspace(0, samples - size, _POSITIONS).round().astype(int)
        pieces = jnp.stack([x[..., start : start + size] for start in starts], 1)
        filtered = jnp.einsum("wpct,tqb->bwpqc", pieces, taps)
        power = jnp.mean(jnp.einsum("bwpqc,bck->wbkpq", filtered, spatial) ** 2, (-2, -1))
        return 0.3 * batch_norm(jnp.log(power + 0.1).reshape(batch, -1), train, mask, 1, 0)
