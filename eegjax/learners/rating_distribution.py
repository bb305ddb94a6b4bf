"""The predictive distribution of a rating: a normal, censored at the ends of the scale."""

from typing import NamedTuple

import numpy as np
import scipy

from eegjax.data.scale import Scale

COVERAGE, _MOST_MISSED = 0.9, 1 / 6


def _clipped_mean(centre: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The mean of a normal variable that is clipped to [0, 1]."""

    def beyond(end: float) -> np.ndarray:
        z = (centre - end) / error
        return error * (z * scipy.special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))

    return (beyond(0) - beyond(1)).clip(0, 1)


class RatingDistribution(NamedTuple):
    """A normal distribution of each [row]'s rating, as a place on the scale from 0 to 1.

    What lies beyond an end is rated as that end.
    """

    centre: np.ndarray
    baseline: np.ndarray  # the centre without EEG
    error: np.ndarray  # the standard deviation, for the mean over a trial's windows
    window_error: np.ndarray  # and for a window alone

    @classmethod
    def of(cls, rows: np.ndarray, of_windows: bool = False) -> "RatingDistribution":
        """Reads the outputs [row, 4] of `Learner.predict`, or their means over trials.

        With `of_windows`, `error` is that of a single window.
        """
        centre, baseline, *errors = np.asarray(rows, float).T
        error, window_error = np.maximum(errors, 1e-6)
        return cls(centre, baseline, window_error if of_windows else error, window_error)

    def interval(self, scale: Scale) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends [row] of the `COVERAGE` prediction interval, from 0 to 1.

        An interval that reaches an end of the scale covers that tail, so it becomes one-sided.
        """
        step = 1 / (scale.levels - 1)
        error = np.hypot(self.error, step / np.sqrt(12))  # an answer is rounded to a level
        two_sided, one_sided = scipy.special.ndtri([(1 + COVERAGE) / 2, COVERAGE])
        at_low, at_high = self.centre - two_sided * error <= 0, self.centre + two_sided * error >= 1
        at_low, at_high = (
            at_low & ~(at_high & (self.centre > 0.5)),
            at_high & ~(at_low & (self.centre <= 0.5)),
        )
        lower = np.where(at_low, 0, self.centre - np.where(at_high, one_sided, two_sided) * error)
        upper = np.where(at_high, 1, self.centre + np.where(at_low, one_sided, two_sided) * error)
        return self._with_enough_levels(lower.clip(0, 1), upper.clip(0, 1), step)

    def _with_enough_levels(
        self, lower: np.ndarray, upper: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Widens an interval by a level where it stops just short of a likely answer."""
        first, last = np.ceil(lower / step - 1e-9), np.floor(upper / step + 1e-9)
        below = (first > 0) * (1 - self.above((first - 0.5) * step))
        beyond = (upper < 1) * self.above((last + 0.5) * step)
        short = below + beyond > _MOST_MISSED
        return (
            np.where(short & (2 * below > _MOST_MISSED), (first - 1) * step, lower),
            np.where(short & (2 * beyond > _MOST_MISSED), (last + 1) * step, upper),
        )

    def columns(self, scale: Scale) -> dict[str, np.ndarray]:
        """The expected rating and its interval, in the scale's own units."""
        mean, (lower, upper) = _clipped_mean(self.centre, self.error), self.interval(scale)
        places = {
            "predicted": mean,
            "lower": np.minimum(lower, mean),
            "upper": np.maximum(upper, mean),
        }
        return {name: scale.value(place) for name, place in places.items()}

    def baseline_mean(self, scale: Scale) -> np.ndarray:
        """The expected rating [row] without EEG, in the scale's units."""
        return scale.value(_clipped_mean(self.baseline, self.error))

    def above(self, place: np.ndarray | float) -> np.ndarray:
        """The probability [row] of a rating above `place`, which runs from 0 to 1."""
        return scipy.special.ndtr((self.centre - place) / self.error)
