"""Finds trials that hold the same samples, from their landmarks."""

import numpy as np
import pandas as pd

_COMMONEST = 64  # a signature found more often than this marks a rhythm, not a duplicate
_MOST_BITS_OFF, _OFFSET_MS = 2, 4
_FEWEST_MATCHES, _LEAST_SHARE = 2, 0.2


def _matches(marks: pd.DataFrame) -> pd.DataFrame:
    """Pairs the landmarks of different trials whose two signatures agree."""
    rhythms = marks["signature"][marks.duplicated(["trial", "signature"])]
    count = marks.groupby("signature")["trial"].transform("size")
    marks = marks[count.between(2, _COMMONEST) & ~marks["signature"].isin(rhythms)]
    pairs = marks.merge(marks, on="signature", suffixes=("", "_other"))
    off = np.bitwise_count((pairs["check"] ^ pairs["check_other"]).to_numpy())
    return pairs[(pairs["trial"] < pairs["trial_other"]) & (off <= _MOST_BITS_OFF)]


def duplicate_pairs(landmarks: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of trials that share a stretch of signal, the earlier of each pair first.

    Several landmarks must match at one offset, and they must be a fair share of those in the part
    that the two trials would have in common.
    """
    marks, duplicates = pd.DataFrame(landmarks, columns=["trial", "ms", "signature", "check"]), []
    pairs, times = _matches(marks), marks.groupby("trial")["ms"]
    pairs = pairs[pairs.duplicated(["trial", "trial_other"], keep=False)]
    for (first, second), matches in pairs.groupby(["trial", "trial_other"]):
        offsets = (matches["ms"] - matches["ms_other"]).to_numpy()
        agreeing = np.sum(np.abs(offsets - np.median(offsets)) <= _OFFSET_MS)
        second_times = times.get_group(second) + np.median(offsets)
        shared = times.get_group(first).between(second_times.min(), second_times.max()).sum()
        if agreeing >= max(_FEWEST_MATCHES, _LEAST_SHARE * shared):
            duplicates.append((int(first), int(second)))
    return duplicates
