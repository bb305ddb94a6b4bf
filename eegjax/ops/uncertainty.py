"""The query criterion of active learning. It is in NumPy, so that `suggest` needs no JAX."""

import numpy as np
import scipy


def uncertainty(probs: np.ndarray) -> np.ndarray:
    """The entropy of each row of class probabilities (Eq. 15), scaled to lie between 0 and 1."""
    return scipy.special.entr(probs).sum(-1) / np.log(probs.shape[-1])
