"""Cutting self-assessment ratings into two classes."""

from collections.abc import Sequence

import numpy as np

from eegjax.config import MEDIAN, DataSettings
from eegjax.support import InputError, choices

CLASSES = ("low", "high")


def _cut(rating: float, threshold: float, threshold_is_high: bool) -> str:
    return CLASSES[int(rating >= threshold if threshold_is_high else rating > threshold)]


def cut(
    ratings: Sequence[float | None], data: DataSettings, default_threshold: float = 0.0
) -> list[tuple[str, ...]]:
    """Binarises one subject's ratings at `data.threshold`, and returns the candidates of each.

    A rating within `data.threshold_margin` of the threshold gets both classes, and None gets
    neither. `default_threshold` applies if `data.threshold` is unset.
    """
    present, is_high = [rating for rating in ratings if rating is not None], data.threshold_is_high
    if data.threshold == MEDIAN:
        threshold = float(np.median(present or [0]))
        if len({_cut(rating, threshold, is_high) for rating in present}) < 2:  # most are at one end
            is_high = not is_high
    else:
        threshold = default_threshold if data.threshold is None else float(data.threshold)

    def label(rating: float) -> tuple[str, ...]:
        near = data.threshold_margin and abs(rating - threshold) <= data.threshold_margin + 1e-9
        return tuple(sorted(CLASSES)) if near else (_cut(rating, threshold, is_high),)

    return [() if rating is None else label(rating) for rating in ratings]


def target_of(data: DataSettings, targets: Sequence[str]) -> str:
    """Returns the name of the rating that `data.target` chooses; the default is the first."""
    target = (data.target or targets[0]).casefold()
    if target not in targets:
        raise InputError(f"data.target is {data.target!r}. {choices(target, targets)}")
    return target


def check_range(ratings: np.ndarray, top: int, where: object) -> None:
    """Raises an InputError unless every rating lies between 1 and `top`."""
    outside = ~((ratings >= 1) & (ratings <= top))
    if outside.any():
        raise InputError(
            f"{where}: trial {np.argwhere(outside)[0][0] + 1} has the rating"
            f" {ratings[outside][0]:g}, outside 1 to {top}. Some unofficial copies hold altered"
            " (probably inverted) ratings; use the official download."
        )
