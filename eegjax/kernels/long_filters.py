"""Same-padded correlation with long filters, and the moments of its output without computing it."""

import jax
import jax.numpy as jnp
import numpy as np


def _fft_size(samples: int, taps: int) -> int:
    return 1 << (samples + taps - 2).bit_length()


def filtered(x: jax.Array, taps: jax.Array) -> jax.Array:
    """Same-padded correlation along the last axis. Filters this long are fastest by FFT."""
    samples, count = x.shape[-1], taps.shape[-1]
    size = _fft_size(samples, count)
    spectrum = jnp.fft.rfft(x, size) * jnp.fft.rfft(taps[..., ::-1], size)
    return jnp.fft.irfft(spectrum, size)[..., count // 2 : count // 2 + samples]


def _onset_energy(rows: jax.Array, responses: jax.Array, outputs: int) -> jax.Array:
    """The energy [filter] of the first `outputs` values of each row's full convolution."""
    start = rows[:, :outputs]
    lag = np.arange(outputs) - np.arange(start.shape[1])[:, None]
    matrices = jnp.where(lag[None] >= 0, responses[:, lag.clip(0)], 0)
    return jnp.sum(matrices * jnp.einsum("ts,fsu->ftu", start.T @ start, matrices), (1, 2))


def sums(rows: jax.Array, taps: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The sum and the sum of squares [filter] of `filtered`, over all rows and samples.

    `rows` are [row, time] and `taps` [filter, tap]. By Parseval's theorem, the full convolutions'
    energy needs only the rows' total power spectrum. What same-padding cuts off is then taken away.
    """
    size, count = _fft_size(rows.shape[1], taps.shape[1]), taps.shape[1]
    power, gain = (jnp.fft.rfft(array, size) for array in (rows, taps))
    power, gain = (spectrum.real**2 + spectrum.imag**2 for spectrum in (power, gain))
    bins = np.arange(size // 2 + 1)
    energy = gain @ (power.sum(0) * np.where((bins == 0) | (2 * bins == size), 1, 2) / size)
    energy -= _onset_energy(rows, taps[:, ::-1], count // 2)
    energy -= _onset_energy(rows[:, ::-1], taps, (count - 1) // 2)
    return filtered(rows.sum(0)[None], taps).sum(-1), energy
