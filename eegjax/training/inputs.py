"""From stored windows to a model's input: scaling, whitening, and augmentation in training."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.training.state import FoldArrays, Recipe, is_on

_SHRINKAGE = 0.01


def fit_whitener(scaled: np.ndarray) -> np.ndarray:
    """The ZCA matrix [channel, channel] that whitens the first differences of these windows."""
    slopes = np.diff(scaled.astype(float))
    values, vectors = np.linalg.eigh(np.mean(slopes @ slopes.swapaxes(1, 2), 0) / slopes.shape[-1])
    values = values.clip(0) + _SHRINKAGE * values.mean() + 1e-30
    return ((vectors / np.sqrt(values)) @ vectors.T).astype(np.float32)


def whitened(x: Any, whitener: Any, arrays: Any = jnp) -> Any:
    """Takes the first difference, which flattens EEG's falling spectrum, and mixes the channels."""
    return whitener[None] @ arrays.diff(x, prepend=x[..., :1])


def following(x: np.ndarray, indices: np.ndarray, trial: np.ndarray, step: int) -> np.ndarray:
    """For each training window, the row of the one that starts `step` samples later, or -1.

    That one is the next training window, if it is of the same trial and shares those samples.
    """
    next_rows = np.full(len(indices), -1, np.int32)
    if 0 < step < x.shape[-1] - 1:
        for index in np.flatnonzero(trial[:-1] == trial[1:]):
            shared = x[indices[index], :, step:]
            mismatch = shared - x[indices[index + 1], :, :-step]
            if mismatch.std(-1).max() <= 1e-3 * shared.std(-1).max():
                next_rows[index] = indices[index + 1]
    return next_rows


def _cropped(windows: jax.Array, later: jax.Array, shift: jax.Array, step: int) -> jax.Array:
    """Moves each window on by `shift` samples, into the overlapping one that comes `later`."""
    level = windows[..., -1:] - later[..., -1 - step : -step]  # each had its own mean removed
    longer = jnp.concatenate([windows, later[..., -step:] + level], -1)
    moved = jax.vmap(
        lambda window, start: jax.lax.dynamic_slice_in_dim(window, start, windows.shape[-1], -1)
    )(longer, shift)
    return moved + (windows - moved).mean(-1, keepdims=True)


def prepared(windows: jax.Array, fold: FoldArrays) -> jax.Array:
    """Scales `windows` [batch, channel, time or feature], and whitens them if the fold does."""
    scaled = (windows - fold.offset[None]) / fold.scale[None]
    return scaled if fold.whitener is None else whitened(scaled, fold.whitener)


def augmented(
    recipe: Recipe, x: jax.Array, fold: FoldArrays, rows: jax.Array, key: jax.Array
) -> jax.Array:
    """The model's input for `rows` of the fold's training set, with the recipe's augmentation."""
    windows, keys = x[fold.indices[rows]], jax.random.split(jax.random.fold_in(key, 2), 3)
    if fold.following is not None:
        later = fold.following[rows]
        shift = jax.random.randint(keys[0], rows.shape, 0, recipe.crop_step) * (later >= 0)
        windows = _cropped(windows, x[later], shift, recipe.crop_step)
    batch = prepared(windows, fold)
    if is_on(recipe.channel_dropout):
        kept = jax.random.bernoulli(keys[1], 1 - recipe.channel_dropout, (*batch.shape[:2], 1))
        batch *= kept / (1 - recipe.channel_dropout)
    if is_on(recipe.input_noise):
        batch += recipe.input_noise * jax.random.normal(keys[2], batch.shape)
    return batch
