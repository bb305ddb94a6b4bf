"""Tells which axis of a bare array holds channels, which time and which epochs."""

import itertools
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import limits
from eegjax.support import InputError

_ROLES = ("epoch", "channel", "time")
_CLEARLY_LONGER = 4  # time must be so many times as long as the channels to tell by shape alone
_ROUGHER = 1.5
_MOST_SERVICE_COLUMNS = 4  # a list of names may leave out clocks, counters and markers
_Order = tuple[str, ...]


class Lengths(NamedTuple):
    """What else is known of the axes. 0 is unknown."""

    epoch: int = 0
    channel: int = 0
    time: int = 0


def _roughness(array: np.ndarray, axis: int) -> float:
    """The usual step between neighbours. EEG changes less in a sample than between epochs."""
    corner = array[tuple(slice(64) for _ in array.shape)].astype(float)
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(corner, axis=axis))
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps)) if steps.size else 0.0


def _likely(shape: tuple[int, ...], known: Lengths, array: np.ndarray | None) -> list[_Order]:
    """The orders that are left when each piece of evidence has ruled out what it can."""
    orders = list(itertools.permutations(_ROLES[-len(shape) :]))

    def size(order: _Order, role: str) -> int:
        return shape[order.index(role)] if role in order else -1

    def smooth(order: _Order) -> bool:
        if array is None or "epoch" not in order:
            return True
        own, *others = (_roughness(array, each.index("time")) for each in (order, *orders))
        return own <= _ROUGHER * min(others)

    orders = [own for own in orders if size(own, "channel") <= limits.CHANNELS]
    for fits in (
        lambda own: size(own, "channel") == known.channel,
        lambda own: size(own, "epoch") == known.epoch,
        lambda own: size(own, "time") == known.time,
        lambda own: (
            known.channel and 0 < size(own, "channel") - known.channel <= _MOST_SERVICE_COLUMNS
        ),
        lambda own: size(own, "time") >= _CLEARLY_LONGER * size(own, "channel"),
        smooth,
        lambda own: "epoch" in own and size(own, "time") >= 2 * sorted(shape)[-2],
    ):
        orders = [own for own in orders if fits(own)] or orders
    return orders


def order_of(
    shape: tuple[int, ...],
    known: Lengths,
    data: DataSettings,
    where: str,
    array: np.ndarray | None = None,
) -> tuple[_Order, str]:
    """The role of each axis, and a remark if a convention had to decide."""
    sizes = " × ".join(map(str, shape))
    if data.axes:
        # A file with one epoch has no axis for it.
        given: _Order = tuple(own for own in data.axes if own != "epoch" or len(shape) > 2)
        if len(given) != len(shape):
            raise InputError(f"{where} is {sizes}, but data.axes names {len(given)} axes.")
        orders = [given] if shape[given.index("channel")] <= limits.CHANNELS else []
    else:
        orders = _likely(shape, known, array)
    if len(orders) == 1:
        return orders[0], ""
    if not orders:
        raise InputError(
            f"{where} is {sizes}, and a recording may have {limits.CHANNELS} channels. Check"
            " data.variable and data.axes."
        )
    if _ROLES in orders and all(own[-1] == "time" for own in orders):
        return _ROLES, f"its {sizes} values are taken as epoch × channel × time (see data.axes)."
    flags = " or ".join(f"--data.axes={','.join(own)}" for own in orders)
    raise InputError(f"{where} is {sizes}, which does not tell its axes apart. Pass {flags}.")


def arranged(array: np.ndarray, order: _Order) -> np.ndarray:
    """The array as [epoch, channel, time], or as [channel, time]."""
    return array.transpose([order.index(role) for role in _ROLES if role in order])
