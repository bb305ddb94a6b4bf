"""Principal components, kept as arrays."""

import numpy as np
from sklearn.decomposition import PCA

from eegjax.learners.base import Weights


def fit(x: np.ndarray, components: int) -> Weights:
    """Returns the mean of `x` [row, feature] and its first `components` principal axes.

    If there are too few rows, the last axes are zero, so that all folds get the same shape.
    """
    with np.errstate(invalid="ignore"):  # a flat channel has no variance to explain
        pca = PCA(min(components, len(x)), random_state=0).fit(x)
    axes = np.pad(pca.components_, ((0, components - pca.n_components_), (0, 0)))
    return {"mean": pca.mean_, "axes": axes}


def project(weights: Weights, x: np.ndarray) -> np.ndarray:
    """The components [row, component] of `x` [row, feature]."""
    return (x - weights["mean"]) @ weights["axes"].T
