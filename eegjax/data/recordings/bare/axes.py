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
    """The axis lengths that other variables or settings imply. 0 means unknown."""

    epoch: int = 0
    channel: int = 0
    time: int = 0


def _roughness(array: np.ndarray, axis: int) -> float:
    """The median absolute step along an axis, which in EEG is smallest along time."""
    corner = array[tuple(slice(64) for _ in array.shape)].astype(float)
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(corner, axis=axis))
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps)) if steps.size else 0.0


def _likely_orders(
    shape: tuple[int, ...], lengths: Lengths, array: np.ndarray | None
) -> list[_Order]:
    """Filters the possible axis orders by each heuristic in turn, unless it would leave none."""
    orders = list(itertools.permutations(_ROLES[-len(shape) :]))

    def size(order: _Order, role: str) -> int:
        return shape[order.index(role)] if role in order else -1

    def smooth(order: _Order) -> bool:
        if array is None or "epoch" not in order:
            return True
        roughness, *all_roughness = (
            _roughness(array, candidate.index("time")) for candidate in (order, *orders)
        )
        return roughness <= _ROUGHER * min(all_roughness)

    orders = [order for order in orders if size(order, "channel") <= limits.CHANNELS]
    for fits in (
        lambda order: size(order, "channel") == lengths.channel,
        lambda order: size(order, "epoch") == lengths.epoch,
        lambda order: size(order, "time") == lengths.time,
        lambda order: (
            lengths.channel
            and 0 < size(order, "channel") - lengths.channel <= _MOST_SERVICE_COLUMNS
        ),
        lambda order: size(order, "time") >= _CLEARLY_LONGER * size(order, "channel"),
        smooth,
        lambda order: "epoch" in order and size(order, "time") >= 2 * sorted(shape)[-2],
    ):
        orders = [order for order in orders if fits(order)] or orders
    return orders


def order_of(
    shape: tuple[int, ...],
    lengths: Lengths,
    data: DataSettings,
    where: str,
    array: np.ndarray | None = None,
) -> tuple[_Order, str]:
    """The role of each axis, and a remark if a convention had to decide."""
    sizes = " × ".join(map(str, shape))
    if data.axes:
        # A file with one epoch has no axis for it.
        stated: _Order = tuple(role for role in data.axes if role != "epoch" or len(shape) > 2)
        if len(stated) != len(shape):
            raise InputError(f"{where} is {sizes}, but data.axes names {len(stated)} axes.")
        orders = [stated] if shape[stated.index("channel")] <= limits.CHANNELS else []
    else:
        orders = _likely_orders(shape, lengths, array)
    if len(orders) == 1:
        return orders[0], ""
    if not orders:
        raise InputError(
            f"{where} is {sizes}, and a recording may have {limits.CHANNELS} channels. Check"
            " data.variable and data.axes."
        )
    if _ROLES in orders and all(order[-1] == "time" for order in orders):
        return _ROLES, f"its {sizes} values are taken as epoch × channel × time (see data.axes)."
    flags = " or ".join(f"--data.axes={','.join(order)}" for order in orders)
    raise InputError(f"{where} is {sizes}, which does not tell its axes apart. Pass {flags}.")


def arranged(array: np.ndarray, order: _Order) -> np.ndarray:
    """The array as [epoch, channel, time], or as [channel, time]."""
    return array.transpose([order.index(role) for role in _ROLES if role in order])
