"""A file's signal with its axes in order, and what the other variables say about it."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.recordings.bare import axes, choice, naming, variables
from eegjax.data.recordings.bare.choice import LABELS, TIMES, leaf
from eegjax.data.recordings.bare.variables import Variables, is_numeric
from eegjax.data.tables.sheets import column_name
from eegjax.support import InputError, listing

_RATE = re.compile(r"fs|sr|s_?rate|s_?freq|f_?s?sample|samp(le|ling)?_?(rate|freq(uency)?)(_?hz)?")
_NAMES = re.compile(r"(ch|chans?|channels?|electrodes?)_?(names?|labels?)?|clab")
_SUBJECT_TAG = re.compile(r"(?<![a-z])(subject|subj?|participant)[-_]?\d+", re.IGNORECASE)
Others = dict[str, np.ndarray]  # variables by the last part of their names


class Part(NamedTuple):
    """One array of the signal."""

    pieces: list[np.ndarray]  # [channel, time] each: its epochs, or all of it
    attached: Others  # the variables that belong to it alone


class Signal(NamedTuple):
    parts: list[Part]
    names: tuple[str, ...]  # empty if neither the file nor the settings give any
    sfreq: float | None  # as the file states it
    times: np.ndarray | None  # of the first piece's samples, in an unknown unit
    later_times: list[np.ndarray]  # of the other pieces, where each has its own
    others: Others
    notes: list[str]

    @property
    def pieces(self) -> list[np.ndarray]:
        return [piece for part in self.parts for piece in part.pieces]


def _other_variables(arrays: Variables, chosen: list[str]) -> Others:
    """The other variables. Of two with one name, the one nearer to the signal is kept."""

    def nearness(name: str) -> tuple[int, int]:
        shared = [a == b for a, b in zip(name.split("."), chosen[0].split("."), strict=False)]
        return [*shared, False].index(False), -name.count(".")

    others = {}
    for name in sorted(arrays.keys() - set(chosen), key=lambda name: (nearness(name), name)):
        stem = name.removesuffix(".1")  # FieldTrip keeps a vector of times for each trial
        if isinstance(value := arrays[name], np.ndarray) and not leaf(stem).isdecimal():
            of_channels = re.search(r"(chanlocs|channels?)\.(labels?|names?)$", stem)
            others["ch_names" if of_channels else leaf(stem)] = value
    return others


def _pop_channel_names(others: Others, sizes: set[int]) -> tuple[str, ...]:
    """Removes the variable of channel names from `others`, and returns its names."""
    for key, value in others.items():
        if value.dtype.kind == "U" and value.ndim <= 1:
            names = variables.as_cells(value) if value.ndim else re.split(r"\s*[,;]\s*", str(value))
            on_scalp = 2 * sum(channels.on_scalp(channels.canonical(n)) for n in names) > len(names)
            named_so = _NAMES.fullmatch(key) or (key == "label" and "fsample" in others)
            if len({*names}) == len(names) and len(names) in sizes and (on_scalp or named_so):
                del others[key]
                return tuple(names)
    return ()


def _belonging_to(name: str, groups: Counter[str], remaining: Others) -> Others:
    """One array's own variables: its attributes, the rest of its group, or y_test for X_test.

    A cell of a cell array is named like data.X.2, and has the second cell of every other. `groups`
    counts the signal's arrays in each group.
    """
    parent, _, last = name.rpartition(".")
    shares_group = groups[parent] > 1
    starts, endings = (
        [f"{name}."] + [f"{parent}."] * (not shares_group),
        [f".{last}"] * last.isdecimal(),
    )
    endings += re.findall(r"_.+|\d+$", last)[:1] * (not endings)
    attached = {}
    for key, value in remaining.items():
        if key.endswith(tuple(endings)):
            attached[leaf(key.removesuffix(endings[0]))] = value
        elif key.startswith(tuple(starts)):
            attached[leaf(key)] = value
    return attached


def _stated_rate(others: list[Others], where: str) -> float | None:
    stated = [
        array.ravel()
        for group in others
        for key, array in group.items()
        if _RATE.fullmatch(key) and is_numeric(array)
    ]
    rates = np.unique(np.concatenate([[], *stated]))
    if len(rates) > 1 and len(others) > 1:
        raise InputError(f"{where} has the rates {listing(rates)}. Name one with data.variable.")
    return float(rates[0]) if len(rates) == 1 and rates[0] > 0 else None


def _vector(others: Others, names: list[str]) -> np.ndarray | None:
    return next((others[name] for name in names if name in others and others[name].ndim == 1), None)


def signal_in(content: Variables, path: Path, data: DataSettings) -> Signal:
    """Finds the signal among a file's variables. If unclear, raises an error that lists them."""
    content = choice.with_electrodes_stacked(content)
    chosen, remarks = choice.chosen_in(content, path, data)
    arrays: dict[str, tuple[np.ndarray, dict[str, str]]] = {}
    for name, captured in chosen.items():
        captured = (
            {"subject": tag[0]} | captured if (tag := _SUBJECT_TAG.search(name)) else captured
        )
        if isinstance(value := content[name], list):
            arrays |= {f"{name}.{number}": (cell, captured) for number, cell in enumerate(value, 1)}
        elif value is not None:
            arrays[name] = np.atleast_2d(value), captured
    where, others = f"{path}: {listing(chosen, 2)}", _other_variables(content, list(chosen))
    if max(array.ndim for array, _ in arrays.values()) > 3:
        raise InputError(
            f"{where} has more than three axes, so it is no signal or epochs. The file has:"
            f" {variables.described(content)}. Name another with data.variable, or pass"
            " its epochs to eegjax.load in Python."
        )
    sizes = {*next(iter(arrays.values()))[0].shape}
    names = _pop_channel_names(others, sizes) or naming.configured_names(data)
    times = _vector(
        others, [key for key in others if TIMES.fullmatch(key) and is_numeric(others[key])]
    )
    remaining = {k: v for k, v in content.items() if isinstance(v, np.ndarray) and k not in arrays}
    parts, count, groups = [], len(names), Counter(name.rpartition(".")[0] for name in arrays)
    for name, (array, captured) in arrays.items():
        attached = _belonging_to(name, groups, remaining) if len(arrays) > 1 else {}
        attached |= {key: np.array(value) for key, value in captured.items()}
        labels = _vector(others | attached, [column_name(data.target or ""), *LABELS])
        epochs, samples = (0 if vector is None else len(vector) for vector in (labels, times))
        order, remark = axes.order_of(
            array.shape, axes.Lengths(epochs, count, samples), data, where, array
        )
        array = axes.arranged(array, order)
        parts.append(Part(list(array) if array.ndim == 3 else [array], attached))
        count, remarks = array.shape[-2], [*remarks, remark]
    if len(counts := sorted({len(part.pieces[0]) for part in parts})) > 1:
        raise InputError(f"{where} has {listing(counts)} channels in turn. Check data.variable.")
    fits = times is not None and len(times) == parts[0].pieces[0].shape[1]
    rate = _stated_rate([others, *(part.attached for part in parts if part.attached)], where)
    notes = [f"{path.name}: {remark}" for remark in dict.fromkeys(remarks) if remark]
    count = sum(len(part.pieces) for part in parts)
    stem = next((name.removesuffix(".1") for name, v in remaining.items() if v is times), "")
    later = [remaining[name] for n in range(2, count + 1) if (name := f"{stem}.{n}") in remaining]
    later *= fits and len(later) == count - 1
    return Signal(parts, names, rate, times if fits else None, later, others, notes)
