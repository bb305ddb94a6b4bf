"""Finds the signal among a file's variables, and what the others say about it."""

import fnmatch
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.names import in_order
from eegjax.data.recordings.bare import axes, naming, variables
from eegjax.data.recordings.bare.variables import Variables, is_numeric
from eegjax.data.tables import column_name
from eegjax.support import InputError, listing

_RATE = re.compile(r"fs|sr|s_?rate|s_?freq|f_?s?sample|samp(le|ling)?_?(rate|freq(uency)?)(_?hz)?")
_NAMES = re.compile(r"(ch|chans?|channels?|electrodes?)_?(names?|labels?)?|clab")
_TIMES = re.compile(r"t|times?|time_?(stamps?|points|vec(tor)?|axis)")
LABELS = re.compile(r"labels?|y|class(es)?|targets?|cond(ition)?s?|trialinfo|emotions?")
_NO_SIGNAL = re.compile(
    r"([hv]?eog|ecg|ekg|emg|gsr|eda|ppg|acc(el)?|gyro|events?|markers?)(_.*)?|ica.*"
)
_FEWEST_SAMPLES, _CLEARLY_LARGER, _MOST_RATINGS = 32, 10, 16


class NoSignalError(InputError):
    """An array file that holds something else, such as labels."""


class Signal(NamedTuple):
    """A file's signal, with all else that the file says."""

    pieces: list[np.ndarray]  # [channel, time] each: the epochs, or the one whole recording
    epoched: bool
    names: tuple[str, ...]  # empty if neither the file nor the settings give any
    sfreq: float | None  # as the file states it
    times: np.ndarray | None  # of the first piece's samples, in an unknown unit
    others: dict[str, np.ndarray]  # the remaining variables, by the last part of their names
    notes: list[str]


def _leaf(name: str) -> str:
    return column_name(name.rpartition(".")[2])


def _ndim(value: np.ndarray | list[np.ndarray] | None) -> int:
    return 3 if isinstance(value, list) else 0 if value is None else value.ndim


def _size(value: np.ndarray | list[np.ndarray] | None) -> int:
    """The number of values of what could be a signal, and 0 for anything else."""
    if isinstance(value, list):
        return sum(map(_size, value))
    if value is None or not is_numeric(value) or max(value.shape, default=0) < _FEWEST_SAMPLES:
        return 0
    if value.ndim == 1 or min(value.shape) <= 4:  # labels and ratings take few values
        return value.size * (len(np.unique(value.flat[: 10**6])) > _MOST_RATINGS)
    return value.size


def _asked_for(found: Variables, wanted: str, path: Path) -> list[str]:
    """The variables that `data.variable` names, in full, by their ending or as a struct."""
    wanted = wanted.strip("/ ").replace("/", ".").casefold()
    for pattern in (wanted, f"*.{wanted}", f"{wanted}.*"):
        fitting = [own for own in found if fnmatch.fnmatchcase(own.casefold(), pattern)]
        if usable := in_order(own for own in fitting if _size(found[own])):
            several = usable[1:] and not re.search(r"[*?\[]", wanted)
            return _unasked({own: found[own] for own in usable}, path) if several else usable
    raise InputError(
        f"{path} has no signal named {wanted!r} (data.variable). It has:"
        f" {variables.described(found)}."
    )


def _candidates(found: Variables) -> dict[str, int]:
    """The sizes of the variables that could be the EEG, the largest first."""
    sizes = {
        name: _size(value)
        for name, value in found.items()
        if not any(own.fullmatch(_leaf(name)) for own in (_NO_SIGNAL, _TIMES))
        and not (LABELS.fullmatch(_leaf(name)) and _ndim(value) < 2)
    }
    return {name: sizes[name] for name in sorted(sizes, key=lambda own: -sizes[own]) if sizes[name]}


def _unasked(found: Variables, path: Path) -> list[str]:
    if not (sizes := _candidates(found)):
        raise NoSignalError(f"{path} holds no signal. It has: {variables.described(found)}.")
    first, *others = sizes
    rivals = [own for own in others if sizes[own] * _CLEARLY_LARGER > sizes[first]]
    rivals = [own for own in rivals if _ndim(found[own]) > 1 or _ndim(found[first]) == 1]
    if not rivals:
        return [first]
    series = {re.sub(r"\d+", "*", own) for own in (first, *rivals)}
    each = f", or --data.variable='{min(series)}' to read each as an epoch" * (len(series) == 1)
    raise InputError(
        f"{path} has several arrays that could be the EEG: {variables.described(found)}. Name one,"
        f" as in --data.variable={first}{each}."
    )


def _with_electrodes_stacked(found: Variables) -> Variables:
    """Joins vectors that are named after electrodes into one matrix with its names."""
    vectors = {
        name: own
        for name, own in found.items()
        if isinstance(own, np.ndarray) and own.ndim == 1 and is_numeric(own)
        if channels.on_scalp(channels.canonical(name.rpartition(".")[2]))
    }
    if len(vectors) < 2 or len({len(own) for own in vectors.values()}) > 1:
        return found
    names = np.array([name.rpartition(".")[2] for name in vectors])
    rest = {name: own for name, own in found.items() if name not in vectors}
    return rest | {"electrodes": np.stack(list(vectors.values())), "ch_names": names}


def _beside(found: Variables, chosen: list[str]) -> dict[str, np.ndarray]:
    """The other variables. Of two with one name, the one nearer to the signal is kept."""

    def nearness(name: str) -> tuple[int, int]:
        shared = [a == b for a, b in zip(name.split("."), chosen[0].split("."), strict=False)]
        return [*shared, False].index(False), -name.count(".")

    others = {}
    for name in sorted(found.keys() - set(chosen), key=lambda own: (nearness(own), own)):
        stem = name.removesuffix(".1")  # FieldTrip keeps a vector of times for each trial
        if isinstance(value := found[name], np.ndarray) and not _leaf(stem).isdecimal():
            of_channels = re.search(r"(chanlocs|channels?)\.(labels?|names?)$", stem)
            others["ch_names" if of_channels else _leaf(stem)] = value
    return others


def _own_names(others: dict[str, np.ndarray], sizes: set[int]) -> tuple[str, ...]:
    """Takes the channels' names out of `others`."""
    for key, value in others.items():
        if value.dtype.kind == "U" and value.ndim <= 1:
            names = variables.as_cells(value) if value.ndim else re.split(r"\s*[,;]\s*", str(value))
            on_scalp = 2 * sum(channels.on_scalp(channels.canonical(n)) for n in names) > len(names)
            named_so = _NAMES.fullmatch(key) or (key == "label" and "fsample" in others)
            if len({*names}) == len(names) and len(names) in sizes and (on_scalp or named_so):
                del others[key]
                return tuple(names)
    return ()


def _first(others: dict[str, np.ndarray], name: re.Pattern, ndim: int) -> np.ndarray | None:
    return next((v for k, v in others.items() if name.fullmatch(k) and v.ndim == ndim), None)


def _stated_rate(others: dict[str, np.ndarray]) -> float | None:
    for key, value in others.items():
        if _RATE.fullmatch(key) and is_numeric(value) and len(rates := np.unique(value)) == 1:
            return float(rates[0]) if 0 < rates[0] < np.inf else None
    return None


def signal_in(found: Variables, path: Path, data: DataSettings) -> Signal:
    """Raises an InputError that lists the variables unless one of them is clearly the signal."""
    found = _with_electrodes_stacked(found)
    chosen = _asked_for(found, data.variable, path) if data.variable else _unasked(found, path)
    values = [found[name] for name in chosen]
    arrays: list = [a for own in values for a in (own if isinstance(own, list) else [own])]
    where, others = f"{path}: {listing(chosen, 2)}", _beside(found, chosen)
    if max(own.ndim for own in arrays) > 3:
        raise InputError(
            f"{where} has more than three axes, so it is no signal or epochs. The file has:"
            f" {variables.described(found)}. Name another with data.variable."
        )
    names = _own_names(others, {1, *arrays[0].shape}) or naming.given(data)
    labels = others.get(column_name(data.target or ""), _first(others, LABELS, 1))
    times = _first(others, _TIMES, 1)
    times = times.astype(float) if times is not None and is_numeric(times) else None
    lengths = [0 if own is None or own.ndim != 1 else len(own) for own in (labels, times)]
    known = axes.Lengths(lengths[0], len(names), lengths[1])
    pieces, remarks = [], dict[str, None]()
    for array in arrays:
        if array.ndim == 1:
            pieces.append(array[None])
            continue
        order, remark = axes.order_of(array.shape, known, data, where, array)
        pieces += (
            list(axes.arranged(array, order)) if array.ndim == 3 else [axes.arranged(array, order)]
        )
        known, remarks[remark] = known._replace(channel=len(pieces[-1])), None
    if len(counts := sorted({len(own) for own in pieces})) > 1:
        raise InputError(f"{where} has {listing(counts)} channels in turn. Check data.variable.")
    unread = [own for own in _candidates(found) if own not in chosen and _ndim(found[own]) > 1]
    if unread and not data.variable:
        remarks[f"read {chosen[0]}, and not {listing(unread, 3)} (see data.variable)."] = None
    if pickled := [name for name, value in found.items() if value is None]:
        remarks[f"{listing(pickled)} holds Python objects, which are never unpickled."] = None
    times = times if times is not None and len(times) == pieces[0].shape[1] else None
    notes = [f"{path.name}: {remark}" for remark in remarks if remark]
    return Signal(pieces, len(pieces) > 1, names, _stated_rate(others), times, others, notes)
