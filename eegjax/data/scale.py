"""The scale of ratings that are taken as numbers.

A rating is an interval: a point, a range or, if it is missing, the whole scale. Training sees it as
a mask of the scale's levels, so that it goes wherever the candidates of a class go.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from eegjax.support import InputError

Rating = tuple[float, float]  # the lowest and the highest value that it allows
MOST_LEVELS = 41  # a slider is rounded to these for training, but is scored as it was given
_CENTRAL_RANGE = (5, 95)  # percentiles


def as_array(ratings: Iterable[Rating | None]) -> np.ndarray:
    """Stacks ratings as [rating, 2], with NaN for a missing one."""
    return np.array([rating or (np.nan, np.nan) for rating in ratings], float).reshape(-1, 2)


def as_text(ratings: np.ndarray) -> np.ndarray:
    """Formats [rating, 2] intervals as table cells: "7", "4 to 6", or "" if missing."""
    ends = [[] if np.isnan(rating[0]) else dict.fromkeys(rating) for rating in ratings.tolist()]
    return np.array(
        [" to ".join(f"{end:.10g}" for end in rating_ends) for rating_ends in ends], str
    )


class Scale(NamedTuple):
    """A rating scale from `low` to `high`, discretised into evenly spaced levels."""

    low: float
    high: float
    levels: int = MOST_LEVELS

    @property
    def points(self) -> np.ndarray:
        return np.linspace(self.low, self.high, self.levels)

    @property
    def names(self) -> tuple[str, ...]:
        """The levels as text, which stand in for class names."""
        return tuple(f"{level:.10g}" for level in self.points)

    def place(self, values: np.ndarray) -> np.ndarray:
        """Normalises ratings to 0 at the low end and 1 at the high end. `value` is the inverse."""
        return (values - self.low) / (self.high - self.low)

    def value(self, places: Any) -> Any:
        return self.low + places * (self.high - self.low)

    def mask(self, ratings: np.ndarray) -> np.ndarray:
        """Turns [rating, 2] intervals into [rating, level] masks, clipping them to the scale."""
        first, last = np.rint(self.place(ratings).clip(0, 1) * (self.levels - 1)).T[..., None]
        return ~((np.arange(self.levels) < first) | (np.arange(self.levels) > last))

    @classmethod
    def of(cls, ratings: np.ndarray, ends: tuple[float, float] | None = None) -> "Scale":
        """Infers the scale from a study's [rating, 2] ratings.

        Without `ends`, outliers such as a stray 99 are ignored so that they do not stretch it.
        """
        values = ratings[np.isfinite(ratings)]
        if ends is None:
            if not len(values) or not np.ptp(values):
                problem = f"Every rating is {values[0]:g}" if len(values) else "There is no rating"
                raise InputError(f"{problem}. Set data.target to ratings that vary.")
            low, high = np.percentile(values, _CENTRAL_RANGE, method="nearest")
            near = np.abs(values - (low + high) / 2) <= (2 * (high - low) or np.inf)
            ends = values[near].min(), values[near].max()
        low, high = map(float, ends)
        integral = not ((np.r_[values, high] - low).round(9) % 1).any()
        return cls(low, high, min(round(high - low) + 1, MOST_LEVELS) if integral else MOST_LEVELS)

    def notes(self, ratings: np.ndarray) -> list[str]:
        """Returns a warning if any of the [rating, 2] ratings lie outside the scale."""
        beyond = (ratings < self.low) | (ratings > self.high)
        flag = ",".join(f"{outlier:g}=" for outlier in np.unique(ratings[beyond])[:5])
        return [
            f"{beyond.any(-1).sum()} rating(s) lie far outside {self.low:g} to {self.high:g}, and"
            f" are learnt as the nearer end. If they mean no answer, pass --data.rename={flag} If"
            " they are right, set data.rating_scale."
        ] * bool(beyond.any())


def spans(candidates: np.ndarray) -> np.ndarray:
    """Turns [rating, level] masks into [rating, 2] intervals, normalised to [0, 1]."""
    last = candidates.shape[-1] - 1
    return np.stack([candidates.argmax(-1), last - candidates[:, ::-1].argmax(-1)], -1) / last
