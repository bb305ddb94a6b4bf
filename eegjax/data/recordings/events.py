"""Events in a recording: finding them in a trigger channel, and matching what a user types."""

import fnmatch
import functools
import itertools
import re
import types
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eegjax.data.names import tidy

_STATUS_BITS, _UPPER_LINES, _LOWER_LINES = 0xFFFF, 0xFF00, 0xFF


class Event(NamedTuple):
    onset: float  # seconds from the recording's first sample
    duration: float  # 0 if it has none
    name: str
    aliases: tuple[str, ...] = ()  # other names that a pattern may match
    cells: Mapping[str, str] = types.MappingProxyType({})  # its row of an events table
    baseline_s: float = 0.0  # of an epoch: the time before zero
    channels: tuple[str, ...] = ()  # the channels that it concerns; empty means all
    overlaid: str = ""  # the sum that the trigger lines showed, if others were on beside its code
    owner: tuple[str, str] = ("", "")  # its subject and its session, in a file that has several

    def matches(self, pattern: str) -> bool:
        """Whether the name or an alias matches `pattern`: a name, a glob or a range like 1..3."""
        return any(_matches(pattern, name) for name in (self.name, *self.aliases))

    def first_match(self, pairs: Sequence[tuple[str, str]]) -> tuple[str, str] | None:
        """Returns the first (pattern, label) pair that matches, preferring the `overlaid` sum."""
        by_sum = (pair for pair in pairs if self.overlaid and _compact(pair[0]) == self.overlaid)
        return next(
            itertools.chain(by_sum, (pair for pair in pairs if self.matches(pair[0]))), None
        )


def _compact(name: str) -> str:
    text = unicodedata.normalize("NFKC", tidy(name)).casefold().replace(" ", "")
    return re.sub(r"^([sr]?)0*(\d+)(\.0*)?$", r"\1\2", text)


@functools.lru_cache(maxsize=1 << 16)
def _matches(pattern: str, name: str) -> bool:
    """Matches a name, ignoring case and spaces. "Stimulus/S  2" also matches S2 and 2."""
    pattern, parts = _compact(pattern), [*map(_compact, [name, *name.split("/")])]
    spellings = {*parts, *(part[1:] for part in parts if re.fullmatch(r"s\d+", part))}
    if span := re.fullmatch(r"(\d{1,9})\.\.(\d{1,9})", pattern):
        codes = [int(spelling) for spelling in spellings if re.fullmatch("[0-9]{1,9}", spelling)]
        return any(int(span[1]) <= code <= int(span[2]) for code in codes)
    return any(
        spelling == pattern or fnmatch.fnmatchcase(spelling, pattern) for spelling in spellings
    )


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run-length encoding: returns the start and the length of each run of equal values."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, np.diff(starts, append=len(values))


def are_codes(values: np.ndarray) -> bool:
    """Whether the values are whole numbers, and not all 0 when rounded."""
    rounded = np.rint(values := np.nan_to_num(values))
    return bool(rounded.any() and np.abs(values - rounded).max() < 0.01)


def are_pulses(codes: np.ndarray) -> bool:
    """Whether a channel rests at its lowest code nearly all the time, and leaves it repeatedly."""
    resting = codes <= np.nanmin(codes) + 0.5
    idle_is_zero = round(float(np.nanmin(codes))) & _LOWER_LINES == 0
    return bool(idle_is_zero and resting.mean() > 0.8 and len(runs(resting)[0]) > 3)


def _debounced(codes: np.ndarray) -> np.ndarray:
    """Removes the wrong code that a port shows for one sample while its lines rise or fall."""
    (starts, lengths), codes = runs(codes), codes.copy()
    run_codes, held = np.pad(codes[starts], 1), np.pad(lengths, 1) > 1
    before, code, after = run_codes[:-2], run_codes[1:-1], run_codes[2:]
    transient = (lengths == 1) & (code != 0) & (code & ~(before | after) == 0)
    rising = transient & (after != 0) & held[2:]
    falling = transient & (after == 0) & (before != 0) & held[:-2]
    codes[starts[rising]], codes[starts[falling]] = after[rising], 0
    return codes


def _added_code(before: int, code: int, after: int, sent_alone: set[int]) -> int:
    """The code that `code` adds to lines that were on already, as under a held button, or else 0.

    A sum can be a code of its own, as in 1, 3, 1. So its parts must lie on different ports and
    come apart again, or the added part must also be sent alone where the sum never is.
    """
    added = code ^ before
    if not before or code & before != before or code in sent_alone:
        return 0
    two_ports = {bool(before & _LOWER_LINES), bool(added & _LOWER_LINES)} == {True, False}
    comes_apart = after in (before, added)
    return added if two_ports + comes_apart + (added in sent_alone) >= 2 else 0


def of_triggers(values: np.ndarray, sfreq: float, status: bool = False) -> list[Event]:
    """An event wherever a trigger channel takes a code other than zero, lasting while it does.

    BioSemi's `status` channel keeps its device state above 16 bits, and unused lines may sit high.
    """
    codes, idle = np.rint(np.nan_to_num(values).clip(-(2**53), 2**53)).astype(np.int64), 0
    if status:
        idle = int(np.bitwise_and.reduce(codes) & _UPPER_LINES)
        codes = codes & _STATUS_BITS & ~idle
    codes = _debounced(codes)
    stuck, (starts, lengths) = int(np.bitwise_and.reduce(codes)), runs(codes)
    run_codes = [0, *codes[starts].tolist(), 0]
    sent_alone = {code for before, code in itertools.pairwise(run_codes) if not before}
    events, parts = [], set[int]()
    for index, (start, length) in enumerate(zip(starts.tolist(), lengths.tolist(), strict=True)):
        before, code, after = run_codes[index : index + 3]
        left_over, added = code in parts, _added_code(before, code, after, sent_alone)
        parts = {before, added} if added else set()
        if code and not left_over:
            name = added or code
            aliases = tuple(map(str, sorted({code, code | idle, code & ~stuck} - {0, name})))
            overlaid = str(code) * bool(added or (stuck and code != stuck))
            events.append(
                Event(start / sfreq, length / sfreq, str(name), aliases, overlaid=overlaid)
            )
    return events
