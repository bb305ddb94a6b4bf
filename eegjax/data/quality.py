"""Finding missing samples and flat or clipped channels, and filling in the missing samples."""

import collections
import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import PurePath

import numpy as np

from eegjax.data.trials import Recording
from eegjax.support import InputError, listing, machine

_CLIPPED_SHARE = 0.01
_LARGEST_UV, _OUTLYING = 1e7, 1e4  # 10 V; times the median, which spares a signal in a wrong unit
_LONGEST_BRIDGE_S = 0.5
_MOST_PLACEHOLDERS = 4
_PLACEHOLDER_STEPS = 20  # no real sample lies so many median steps from the one before


def _measured(signal: np.ndarray) -> np.ndarray:
    """False for NaN, and for a value so far from its channel's others that no amplifier gave it."""
    measured = np.abs(signal) <= _LARGEST_UV
    if measured.all():
        return measured
    finite = np.isfinite(signal)
    with machine.catching_warnings():  # a channel may hold only NaN
        typical = np.nanmedian(np.where(finite, np.abs(signal), np.nan), -1, keepdims=True)
    return measured | (finite & (np.abs(signal) / _OUTLYING <= typical))


def filled_in(recording: Recording, ch_names: Sequence[str]) -> Recording:
    """Interpolates NaN linearly so that filters can run, and records the spans as `missing`.

    A gap longer than `_LONGEST_BRIDGE_S` also becomes a pair of joins, which no filter crosses.
    """
    finite = _measured(recording.signal)
    if finite.all():
        return recording
    if not finite.any():  # its trials then have no window, and are left out
        whole = (0.0, finite.shape[1] / recording.sfreq)
        return dataclasses.replace(recording, signal=np.zeros(finite.shape), missing=(whole,))
    if empty := [name for name, ok in zip(ch_names, finite, strict=True) if not ok.any()]:
        raise InputError(
            f"{recording.name}: {listing(empty)} holds only NaN, or is all marked bad. Leave it"
            " out with data.channels."
        )
    time = np.arange(finite.shape[1])
    signal = [
        np.interp(time, time[ok], row[ok]) for row, ok in zip(recording.signal, finite, strict=True)
    ]
    edges = np.flatnonzero(np.diff(~finite.all(0), prepend=False, append=False)) / recording.sfreq
    missing = tuple(zip(edges[::2], edges[1::2], strict=True))
    breaks = [edge for span in missing if span[1] - span[0] > _LONGEST_BRIDGE_S for edge in span]
    joins = tuple(sorted({*recording.joins, *breaks}))
    return dataclasses.replace(recording, signal=np.stack(signal), missing=missing, joins=joins)


def placeholders(signal: np.ndarray) -> int:
    """Counts the zero samples that a logger wrote ahead of a [channel, time] signal.

    They count only if a jump to the channels' DC offsets follows.
    """
    start = np.nan_to_num(signal[:, :200].astype(float))
    count = int(start.any(0).argmax()) if start.size else 0
    if not 0 < count <= _MOST_PLACEHOLDERS or start.shape[1] < count + 10:
        return 0
    median_step = np.median(np.abs(np.diff(start[:, count:])))
    return count * bool(np.median(np.abs(start[:, count])) > _PLACEHOLDER_STEPS * median_step > 0)


def _faults(samples: np.ndarray) -> list[str]:
    valid = samples if (finite := _measured(samples)).all() else samples[finite]
    faults = ["missing samples (NaN, gaps or marked bad)"] * (len(valid) < len(samples))
    repeats = np.count_nonzero(valid[1:] == valid[:-1]) / max(len(valid) - 1, 1)
    if repeats > 0.9:
        faults.append("a flat signal")
    elif repeats > _CLIPPED_SHARE:
        at_rail = (valid == valid.min()) | (valid == valid.max())
        faults += ["clipping"] * bool(
            np.mean(at_rail[1:] & (valid[1:] == valid[:-1])) > _CLIPPED_SHARE
        )
    return faults


def warnings_for(recordings: Iterable[Recording], ch_names: Sequence[str]) -> list[str]:
    """Returns one warning per kind of fault found, naming the channels and files that have it."""
    places_by_fault = collections.defaultdict(list)
    for recording in recordings:
        for name, samples in zip(ch_names, recording.signal, strict=True):
            for fault in _faults(samples):
                places_by_fault[fault].append((name, PurePath(recording.name).name))
    return [
        f"Found {fault} on {listing(dict.fromkeys(name for name, _ in places))}"
        f" in {listing(dict.fromkeys(file for _, file in places), 3)}."
        for fault, places in places_by_fault.items()
    ]
