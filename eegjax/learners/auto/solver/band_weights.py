"""How much say each frequency band gets, judged on training trials alone."""

import numpy as np

from eegjax.learners.cohort import BandScores

_MOST_TRIALS = 512
_FEWEST_TRIALS = 6
_OWN_SHARE = 1 / 3  # beside a cohort's scores


def agreement(means: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Whether trials with like labels look alike, for each band of [trial, band, feature].

    This is the correlation, over pairs of different trials, of the product of their features with
    the product of their [..., trial, class] targets. Shuffled labels give a spread of one.
    """
    step = -(-len(means) // _MOST_TRIALS)
    means, targets = means[::step], targets[..., ::step, :]
    if len(means) < _FEWEST_TRIALS:
        return np.zeros((*targets.shape[:-2], means.shape[1]))
    x, y = (own - own.mean(-2, float, keepdims=True) for own in (means.swapaxes(0, 1), targets))
    pairs, (x_squares, y_squares) = (
        len(means) * (len(means) - 1),
        (np.sum(own**2, -1) for own in (x, y)),
    )

    def variance(rows: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Each sum over pairs is that over all products, less those of a trial with itself."""
        gram = rows @ rows.mT if len(means) < rows.shape[-1] else rows.mT @ rows
        total = np.sum(gram**2, (-2, -1)) - np.sum(squares**2, -1)
        return (total / pairs - (squares.sum(-1) / pairs) ** 2).clip(0)

    together = np.sum(np.tensordot(y, x, (-2, 1)) ** 2, (-3, -1)) - y_squares @ x_squares.T
    together = together / pairs - y_squares.sum(-1)[..., None] * x_squares.sum(-1) / pairs**2
    spreads = np.sqrt(variance(y, y_squares)[..., None] * variance(x, x_squares))
    return np.sqrt(pairs / 2) * together / (spreads + 1e-20)


def scores(means: np.ndarray, targets: np.ndarray, subject: np.ndarray) -> BandScores:
    """The mean `agreement` within subjects, or that of all trials where subjects have too few."""
    names, counts = np.unique(subject, return_counts=True)
    owns = [subject == name for name in names[counts >= _FEWEST_TRIALS]] or [slice(None)]
    found = [agreement(means[own], targets[own]) for own in owns]
    return BandScores(np.mean(found, 0), len(found) ** -0.5)


def weights(own: BandScores, cohort: BandScores | None) -> np.ndarray:
    """Squares what each score has above luck. The weights average one, and are alike on noise."""
    value, luck = own
    if cohort is not None:
        value = _OWN_SHARE * value + (1 - _OWN_SHARE) * cohort.value
        luck = np.hypot(_OWN_SHARE * luck, (1 - _OWN_SHARE) * cohort.luck)
    found = np.maximum(value - luck, 0) ** 2 + luck**2
    return found / found.mean()
