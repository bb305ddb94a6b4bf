"""What a learner predicts of a rating, and how that is scored."""

import numpy as np

SCORES = ("correlation", "mae", "concordance", "coverage")
FEWEST_TO_CORRELATE = 3


def scores(
    given: np.ndarray, predicted: np.ndarray, reach: np.ndarray | float = 0
) -> dict[str, float]:
    """Pearson's r, the mean absolute error, and the concordance of Lin (1989), of one person.

    Ratings that never vary correlate with nothing, and a guess that never varies scores 0. A range
    is `given` by its middle, and a guess within `reach` of that has no error.
    """
    error = (np.abs(given - predicted) - reach).clip(0).mean()
    found = {"correlation": np.nan, "mae": error, "concordance": np.nan}
    if len(given) >= FEWEST_TO_CORRELATE and np.ptp(given):
        covariance = np.mean((given - given.mean()) * (predicted - predicted.mean()))
        varies = predicted.std() > 1e-9 * given.std()
        found["correlation"] = covariance / (given.std() * predicted.std()) if varies else 0
        apart = given.var() + predicted.var() + (given.mean() - predicted.mean()) ** 2
        found["concordance"] = 2 * covariance / apart
    return {name: float(own) for name, own in found.items()}
