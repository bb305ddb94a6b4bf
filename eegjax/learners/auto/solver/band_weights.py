"""Weights for the frequency bands, by kernel-target alignment on the training trials alone."""

import numpy as np

from eegjax.learners.cohort import BandScores

_MOST_TRIALS = 512
_FEWEST_TRIALS = 6
_FEWEST_WITHIN = 12  # labels of the median subject; with fewer, pairs across subjects say more
_SUBJECT_SHARE = 1 / 3  # of a score; the cohort has the rest


def kernel_target_alignment(means: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """[..., band]: the kernel-target alignment of [trial, band, feature] `means`, as a z-score.

    This is the correlation, over pairs of different trials, of the product of their features with
    the product of their [..., trial, class] targets. Shuffled labels give a spread of one.
    """
    step = -(-len(means) // _MOST_TRIALS)
    means, targets = means[::step], targets[..., ::step, :]
    if len(means) < _FEWEST_TRIALS:
        return np.zeros((*targets.shape[:-2], means.shape[1]))
    x, y = (rows - rows.mean(-2, float, keepdims=True) for rows in (means.swapaxes(0, 1), targets))
    pairs = len(means) * (len(means) - 1)
    x_squares, y_squares = np.sum(x**2, -1), np.sum(y**2, -1)

    def variance(rows: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Each sum over pairs is that over all products, less those of a trial with itself."""
        gram = rows @ rows.mT if len(means) < rows.shape[-1] else rows.mT @ rows
        total = np.sum(gram**2, (-2, -1)) - np.sum(squares**2, -1)
        return (total / pairs - (squares.sum(-1) / pairs) ** 2).clip(0)

    products = np.sum(np.tensordot(y, x, (-2, 1)) ** 2, (-3, -1)) - y_squares @ x_squares.T
    covariance = products / pairs - y_squares.sum(-1)[..., None] * x_squares.sum(-1) / pairs**2
    spreads = np.sqrt(variance(y, y_squares)[..., None] * variance(x, x_squares))
    return np.sqrt(pairs / 2) * covariance / (spreads + 1e-20)


def scores(means: np.ndarray, targets: np.ndarray, subject: np.ndarray) -> BandScores:
    """The mean alignment within subjects, or that of all trials where subjects have too few."""
    names, counts = np.unique(subject, return_counts=True)
    if np.median(counts) < _FEWEST_WITHIN:
        error = len(names) ** -0.5  # on the scale of a mean over the subjects
        return BandScores(error * kernel_target_alignment(means, targets), error)
    masks = [subject == name for name in names[counts >= _FEWEST_TRIALS]]
    z_scores = [kernel_target_alignment(means[mask], targets[mask]) for mask in masks]
    return BandScores(np.mean(z_scores, 0), len(z_scores) ** -0.5)


def weights(subject: BandScores, cohort: BandScores | None) -> np.ndarray:
    """[band]: ``max(score - SE, 0)² + SE²``, scaled to a mean of one. On noise they are alike."""
    score, error = subject
    if cohort is not None:
        score = _SUBJECT_SHARE * score + (1 - _SUBJECT_SHARE) * cohort.score
        error = np.hypot(_SUBJECT_SHARE * error, (1 - _SUBJECT_SHARE) * cohort.standard_error)
    unscaled = np.maximum(score - error, 0) ** 2 + error**2
    return unscaled / unscaled.mean()
