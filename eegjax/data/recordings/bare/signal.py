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
    own: Others  # the variables that belong to it alone


class Signal(NamedTuple):
    parts: list[Part]
    names: tuple[str, ...]  # empty if neither the file nor the settings give any
    sfreq: float | None  # as the file states it
    times: np.ndarray | None  # of the first piece's samples, in an unknown unit
    others: Others
    notes: list[str]

    @property
    def pieces(self) -> list[np.ndarray]:
        return [piece for part in self.parts for piece in part.pieces]


def _beside(found: Variables, chosen: list[str]) -> Others:
    """The other variables. Of two with one name, the one nearer to the signal is kept."""

    def nearness(name: str) -> tuple[int, int]:
        shared = [a == b for a, b in zip(name.split("."), chosen[0].split("."), strict=False)]
        return [*shared, False].index(False), -name.count(".")

    others = {}
    for name in sorted(found.keys() - set(chosen), key=lambda own: (nearness(own), own)):
        stem = name.removesuffix(".1")  # FieldTrip keeps a vector of times for each trial
        if isinstance(value := found[name], np.ndarray) and not leaf(stem).isdecimal():
            of_channels = re.search(r"(chanlocs|channels?)\.(labels?|names?)$", stem)
            others["ch_names" if of_channels else leaf(stem)] = value
    return others


def _own_names(others: Others, sizes: set[int]) -> tuple[str, ...]:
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


def _belonging_to(name: str, groups: Counter[str], rest: Others) -> Others:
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
    own = {}
    for other, value in rest.items():
        if other.endswith(tuple(endings)):
            own[leaf(other.removesuffix(endings[0]))] = value
        elif other.startswith(tuple(starts)):
            own[leaf(other)] = value
    return own


def _stated_rate(others: list[Others], where: str) -> float | None:
    stated = [
        v.ravel() for own in others for k, v in own.items() if _RATE.fullmatch(k) and is_numeric(v)
    ]
    rates = np.unique(np.concatenate([[], *stated]))
    if len(rates) > 1 and len(others) > 1:
        raise InputError(f"{where} has the rates {listing(rates)}. Name one with data.variable.")
    return float(rates[0]) if len(rates) == 1 and rates[0] > 0 else None


def _vector(others: Others, names: list[str]) -> np.ndarray | None:
    return next((others[own] for own in names if own in others and others[own].ndim == 1), None)


def signal_in(found: Variables, path: Path, data: DataSettings) -> Signal:
    """Raises an InputError that lists the variables unless it is clear which are the signal."""
    found = choice.with_electrodes_stacked(found)
    chosen, remarks = choice.chosen_in(found, path, data)
    arrays: dict[str, tuple[np.ndarray, dict[str, str]]] = {}
    for name, said in chosen.items():
        said = {"subject": tag[0]} | said if (tag := _SUBJECT_TAG.search(name)) else said
        if isinstance(value := found[name], list):
            arrays |= {f"{name}.{at}": (own, said) for at, own in enumerate(value, 1)}
        elif value is not None:
            arrays[name] = np.atleast_2d(value), said
    where, others = f"{path}: {listing(chosen, 2)}", _beside(found, list(chosen))
    if max(own.ndim for own, _ in arrays.values()) > 3:
        raise InputError(
            f"{where} has more than three axes, so it is no signal or epochs. The file has:"
            f" {variables.described(found)}. Name another with data.variable, or pass"
            " its epochs to eegjax.load in Python."
        )
    names = _own_names(others, {*next(iter(arrays.values()))[0].shape}) or naming.given(data)
    times = _vector(
        others, [own for own in others if TIMES.fullmatch(own) and is_numeric(others[own])]
    )
    rest = {k: v for k, v in found.items() if isinstance(v, np.ndarray) and k not in arrays}
    parts, count, groups = [], len(names), Counter(own.rpartition(".")[0] for own in arrays)
    for name, (array, said) in arrays.items():
        own = _belonging_to(name, groups, rest) if len(arrays) > 1 else {}
        own |= {key: np.array(value) for key, value in said.items()}
        labels = _vector(others | own, [column_name(data.target or ""), *LABELS])
        epochs, samples = (0 if vector is None else len(vector) for vector in (labels, times))
        order, remark = axes.order_of(
            array.shape, axes.Lengths(epochs, count, samples), data, where, array
        )
        array = axes.arranged(array, order)
        parts.append(Part(list(array) if array.ndim == 3 else [array], own))
        count, remarks = array.shape[-2], [*remarks, remark]
    if len(counts := sorted({len(own.pieces[0]) for own in parts})) > 1:
        raise InputError(f"{where} has {listing(counts)} channels in turn. Check data.variable.")
    fits = times is not None and len(times) == parts[0].pieces[0].shape[1]
    rate = _stated_rate([others, *(own.own for own in parts if own.own)], where)
    notes = [f"{path.name}: {remark}" for remark in dict.fromkeys(remarks) if remark]
    return Signal(parts, names, rate, times if fits else None, others, notes)
