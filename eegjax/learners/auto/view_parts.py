"""Ways to divide the features of the views into parts, as masks [part, feature].

Each takes the shape of a window, whose features come first.
"""

import numpy as np

from eegjax.config import CLASSIC_BANDS
from eegjax.features.describing import covariance, views
from eegjax.learners.auto.inputs import LinearInputs

HALVES = ("delta, alpha and gamma", "theta and beta")
_NEITHER = -1


def feature_sizes(inputs: LinearInputs, shape: tuple[int, ...]) -> list[int]:
    """How many features a window has, and then each view."""
    return [int(np.prod(block_shape)) for block_shape in (shape, *inputs.view_shapes)]


def whole(inputs: LinearInputs, shape: tuple[int, ...]) -> np.ndarray:
    return np.ones((1, sum(feature_sizes(inputs, shape))), bool)


def by_view(inputs: LinearInputs, shape: tuple[int, ...]) -> np.ndarray:
    sizes = feature_sizes(inputs, shape)
    return np.repeat(np.eye(len(sizes), dtype=bool), sizes, 1)


def by_rhythm(inputs: LinearInputs, shape: tuple[int, ...]) -> np.ndarray:
    """Two `HALVES` that take the classic bands in turn, so that their noise is independent.

    Each gets the waveform of half of the channels. If all bands lie in one, each band is halved.
    """
    data, edges = inputs.data, [low for low, _ in CLASSIC_BANDS]
    montages = covariance.montages(data, inputs.ch_names, inputs.sfreq)
    of_windows, of_trials = (
        np.digitize(np.mean(bands, 1), edges) % 2
        for bands in (
            [band for montage in montages for band in montage.bands],
            views.bands(data, inputs.sfreq),
        )
    )

    def halved(bands: int, size: int) -> np.ndarray:
        return np.tile(2 * np.arange(size) // size, bands)

    spans_both_halves = np.ptp(of_windows) > 0
    sides = [of_windows.repeat(shape[1]) if spans_both_halves else halved(*shape)]
    for name, (bands, size) in zip(data.views or (), inputs.view_shapes, strict=True):
        if views.view_named(name).locked or not spans_both_halves:
            sides.append(halved(bands, size))
        else:  # a view that joins bands would be shared
            band_sides = of_trials if bands == len(of_trials) else np.full(bands, _NEITHER)
            sides.append(band_sides.repeat(size))
    masks = np.concatenate(sides) == np.arange(2)[:, None]
    return masks if masks.any(1).all() else whole(inputs, shape).repeat(2, 0)
