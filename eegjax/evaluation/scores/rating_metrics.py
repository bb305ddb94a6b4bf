"""Scores of predicted ratings."""

import numpy as np

SCORES = ("correlation", "mae", "concordance", "coverage")
FEWEST_TO_CORRELATE = 3


def scores(
    ratings: np.ndarray, predicted: np.ndarray, reach: np.ndarray | float = 0
) -> dict[str, float]:
    """Pearson's r, the mean absolute error, and the concordance of Lin (1989), of one person.

    Constant ratings have no correlation (NaN), and a constant prediction scores 0. `ratings` holds
    the middle of a range, and a prediction within `reach` of that has no error.
    """
    error = (np.abs(ratings - predicted) - reach).clip(0).mean()
    by_name = {"correlation": np.nan, "mae": error, "concordance": np.nan}
    if len(ratings) >= FEWEST_TO_CORRELATE and np.ptp(ratings):
        covariance = np.mean((ratings - ratings.mean()) * (predicted - predicted.mean()))
        varies = predicted.std() > 1e-9 * ratings.std()
        by_name["correlation"] = covariance / (ratings.std() * predicted.std()) if varies else 0
        denominator = ratings.var() + predicted.var() + (ratings.mean() - predicted.mean()) ** 2
        by_name["concordance"] = 2 * covariance / denominator
    return {name: float(score) for name, score in by_name.items()}
