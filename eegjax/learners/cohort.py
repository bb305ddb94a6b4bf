"""The cohort prior: a summary of a discriminant fitted to other subjects. Saved models hold it."""

from typing import Any, NamedTuple

import numpy as np


class BandScores(NamedTuple):
    score: np.ndarray  # [band]: how well it separates the classes
    standard_error: float  # of a score, for a band without an effect


class Cohort(NamedTuple):
    slopes: np.ndarray  # [feature, class], for standardised features, view after view
    band_scores: BandScores
    confusion: np.ndarray  # [true class, named class]; for ratings, a `RaterPrior` as one row
    view_inclusion: np.ndarray  # [view]: its inclusion probability in the model average

    def as_weights(self) -> dict[str, Any]:
        """The arrays, under the keys of the saved format."""
        return {
            "slopes": self.slopes,
            "bands": self.band_scores.score,
            "luck": self.band_scores.standard_error,
            "confusion": self.confusion,
            "view_chances": self.view_inclusion,
        }

    @classmethod
    def of(cls, weights: dict[str, Any]) -> "Cohort":
        """The inverse of `as_weights`."""
        scores = BandScores(weights["bands"], float(weights["luck"]))
        inclusion = weights.get("view_chances", np.ones(1))  # earlier releases had one view
        return cls(weights["slopes"], scores, weights["confusion"], inclusion)
