"""Stacks trials of one shape, since NumPy's overhead per call equals a short trial's work."""

import collections
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from eegjax.data.trials import Segment
from eegjax.features import windows
from eegjax.support import machine

_VALUES_IN_A_STACK = 1 << 17  # its bands then still fit in a core's cache
Item = TypeVar("Item")


class Stack(NamedTuple):
    """Segments that break off at the same places, and the windows to cut from each."""

    pieces: list[np.ndarray]  # a [trial, channel, time] for each unbroken piece
    sfreq: float
    first: np.ndarray  # [window]: its first sample
    size: int

    @classmethod
    def of(cls, segments: Sequence[Segment], first: np.ndarray, window_s: float) -> "Stack":
        pieces = [np.stack(aligned) for aligned in zip(*map(Segment.pieces, segments), strict=True)]
        sfreq = segments[0].recording.sfreq
        return cls(pieces, sfreq, first, round(window_s * sfreq))

    def by_piece(self, cut: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Joins the [window, ...] that `cut` makes of each piece and of its windows' starts."""
        parts, start = [], 0
        for piece in self.pieces:
            inside = (start <= self.first) & (self.first < start + piece.shape[-1])
            parts += [cut(piece, self.first[inside] - start)] if inside.any() else []
            start += piece.shape[-1]
        return np.concatenate(parts) if parts[1:] else parts[0]

    def windows_of(self, of_piece: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """[window, ..., time], cut from what `of_piece` makes of each piece."""
        return self.by_piece(lambda piece, first: windows.cut(of_piece(piece), first, self.size))


def shape_of(segment: Segment | None) -> Hashable:
    return segment and (segment.recording.sfreq, segment.samples().shape)


def in_stacks(
    function: Callable[[list[Item]], Iterable[Any]],
    items: Sequence[Item],
    kind_of: Callable[[Item], Hashable],
    values_in: Callable[[Item], int],
) -> list[Any]:
    """Maps over `items`, where `function` takes several of one kind and gives a result for each."""
    by_kind, stacks = collections.defaultdict(list), list[list[int]]()
    for index, item in enumerate(items):
        by_kind[kind_of(item)].append(index)
    for indices in by_kind.values():
        size = max(_VALUES_IN_A_STACK // max(values_in(items[indices[0]]), 1), 1)
        stacks += [indices[start : start + size] for start in range(0, len(indices), size)]
    results = machine.in_threads(
        lambda stack: list(function([items[index] for index in stack])), stacks
    )
    by_index: dict[int, Any] = {}
    for indices, result in zip(stacks, results, strict=True):
        by_index.update(zip(indices, result, strict=True))
    return [by_index[index] for index in range(len(items))]


def per_trial(
    function: Callable[..., np.ndarray], *columns: Sequence[Segment | None]
) -> np.ndarray:
    """Maps to [trial, ...]. Per column, `function` gets ([trial, channel, time], sfreq) or None."""

    def of_stack(rows: list[tuple]) -> np.ndarray:
        return function(
            *(
                column[0]
                and (np.stack([segment.samples() for segment in column]), column[0].recording.sfreq)
                for column in zip(*rows, strict=True)
            )
        )

    rows: list[Any] = list(zip(*columns, strict=True))
    return np.stack(
        in_stacks(
            of_stack, rows, lambda row: tuple(map(shape_of, row)), lambda row: row[0].samples().size
        )
    )
