"""Checks and times each fast kernel against its plain reference, on the current device."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from eegjax.features.filtering import spectral
from eegjax.kernels import arrays
from eegjax.kernels.convolution import stacked_convolutions, stacked_xla
from eegjax.kernels.precision import exact_jit
from eegjax.kernels.routing import squash_and_route
from eegjax.kernels.thin_products import dense_of_columns, mix_rows, scale_rows
from eegjax.ops import capsules, covariances, ridge

TOLERANCE = 2e-3  # of the reference's largest value; TF32 or bfloat16 products mostly exceed it
_TRIALS, _WINDOWS = 40, 4


class KernelCheck(NamedTuple):
    name: str
    error: float
    fast_s: float
    plain_s: float

    @property
    def passed(self) -> bool:
        return self.error <= TOLERANCE


def _timed(function: Callable[..., Any], inputs: list[Any]) -> tuple[list[np.ndarray], float]:
    jax.block_until_ready(function(*inputs))  # compiles
    began = time.perf_counter()
    outputs = jax.block_until_ready(function(*inputs))
    return list(map(np.asarray, jax.tree.leaves(outputs))), time.perf_counter() - began


def _compare(
    name: str, fast: Callable[..., Any], slow: Callable[..., Any], *inputs: Any
) -> KernelCheck:
    (actual, fast_s), (expected, plain_s) = (
        _timed(function, list(inputs)) for function in (fast, slow)
    )
    errors = [np.abs(a - b).max() / np.abs(b).max() for a, b in zip(actual, expected, strict=True)]
    return KernelCheck(name, float(np.max(errors)), fast_s, plain_s)


def _with_gradients(function: Callable[..., jax.Array]) -> Callable[..., Any]:
    def output_and_gradients(*inputs: jax.Array) -> Any:
        output, backward = jax.vjp(function, *inputs)
        return output, backward(jnp.cos(jnp.arange(output.size)).reshape(output.shape))

    return exact_jit(output_and_gradients)


def _jit_on_accelerator(function: Callable[..., Any]) -> Callable[..., Any]:
    return exact_jit(function) if arrays.on_accelerator() else function


def _thin_layers(mixing: jax.Array, gain: jax.Array, kernel: jax.Array, x: jax.Array) -> jax.Array:
    rows = scale_rows(gain, mix_rows(mixing, x))
    return dense_of_columns(kernel, rows.reshape(-1, 8))


def _plain_thin_layers(
    mixing: jax.Array, gain: jax.Array, kernel: jax.Array, x: jax.Array
) -> jax.Array:
    return (gain[:, None] * (mixing @ x)).reshape(-1, 8).T @ kernel


def _plain_routing(s: jax.Array, w: jax.Array) -> jax.Array:
    return capsules.route(capsules.squash(s), w)


def _leave_one_out_closed_form(x: Any, y: Any) -> Any:
    trials = np.arange(len(x)).reshape(_TRIALS, _WINDOWS)
    solved = ridge.factor(x, ridge.gram(x), 1.0)
    blocks, residuals = ridge.diagonal_blocks(solved, trials), ridge.residuals(solved, y)
    return y[trials] - arrays.namespace(x).linalg.solve(blocks, residuals[trials])


def _leave_one_out_by_refitting(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    predictions = []
    for held_out in np.arange(len(x)).reshape(_TRIALS, _WINDOWS):
        inputs, targets = (np.delete(array, held_out, 0).astype(float) for array in (x, y))
        slopes = np.linalg.solve(inputs.T @ inputs + np.eye(x.shape[1]), inputs.T @ targets)
        predictions.append(x[held_out] @ slopes)
    return np.array(predictions)


def _filtered_in_time(signal: np.ndarray, bands: list[tuple[float, float]]) -> np.ndarray:
    filters = (scipy.signal.butter(3, band, "bandpass", fs=128, output="sos") for band in bands)
    return np.stack([scipy.signal.sosfiltfilt(sos, signal) for sos in filters], 1)


def checks() -> Iterator[KernelCheck]:
    """Yields a check of each kernel's values, and for network layers also their gradients."""
    rng = np.random.default_rng(0)

    def draw(*shape: int, scale: float = 0.1) -> np.ndarray:
        return scale * rng.standard_normal(shape, np.float32)

    # With whole numbers, no rounding can flip a ReLU, which would change a gradient outright.
    layers = draw(16, 14, 64, scale=3).round(), draw(6, 6, 1, 64, scale=2).round()
    layers_and_bias = *layers, draw(64, scale=2).round() + 0.5
    for name, strides, mode in (("CapsNet", (1, 2), "VALID"), ("MLF-CapsNet", (1, 1), "SAME")):
        pair = (
            _with_gradients(functools.partial(convolve, strides=strides, mode=mode))  # type: ignore[arg-type]
            for convolve in (stacked_convolutions, stacked_xla)
        )
        fast, slow = pair
        yield _compare(f"{name}'s convolutions", fast, slow, *layers_and_bias, draw(6, 6, 64, 64))
    fast, slow = map(_with_gradients, (squash_and_route, _plain_routing))
    yield _compare("routing", fast, slow, draw(64, 2048, 8), draw(2, 2048, 16, 8))
    fast, slow = map(_with_gradients, (_thin_layers, _plain_thin_layers))
    inputs = draw(10, 15), draw(10), draw(3060, 64), draw(15, 306 * 8)
    yield _compare("thin products", fast, slow, *inputs)
    signals = draw(2000, 8, 12, scale=1)
    yield _compare(
        "matrix logarithm",
        _jit_on_accelerator(lambda matrices: covariances.shrunk_logarithm(matrices, 0.25, 1e-4)),
        lambda matrices: covariances.logarithm(covariances.shrink(matrices.astype(float), 0.25)),
        signals @ signals.mT,
    )
    inputs = draw(_TRIALS * _WINDOWS, 200), draw(_TRIALS * _WINDOWS, 3)  # type: ignore[assignment]
    yield _compare(
        "held-out ridge",
        _jit_on_accelerator(_leave_one_out_closed_form),
        _leave_one_out_by_refitting,
        *inputs,
    )
    bands, middle = [(4.0, 8.0), (8.0, 14.0), (14.0, 31.0), (31.0, 45.0)], slice(512, -512)
    yield _compare(  # the two pad the ends differently
        "band filters",
        lambda signal: spectral.band_signals(signal, 128, bands)[..., middle],
        lambda signal: _filtered_in_time(signal, bands)[..., middle],
        draw(32, 60 * 128),
    )
