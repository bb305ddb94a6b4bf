"""Chooses the signal among a file's variables, or says why it cannot."""

import re
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.names import in_order
from eegjax.data.recordings.bare import variables
from eegjax.data.recordings.bare.variables import Variables, is_numeric
from eegjax.data.tables.sheets import column_name
from eegjax.support import InputError, listing

TIMES = re.compile(r"t|times?|time_?(stamps?|points|vec(tor)?|axis)")
# In order of preference.
LABELS = "label labels y class classes target targets condition cond emotion trialinfo type".split()
_NO_SIGNAL = re.compile(
    r"([hv]?eog|ecg|ekg|emg|gsr|eda|ppg|acc(el)?|gyro|events?|markers?)(_.*)?|ica.*"
)
_FEWEST_SAMPLES, _CLEARLY_LARGER, _MOST_RATINGS, _MOST_WILDCARDS = 32, 10, 16, 4


class NoSignalError(InputError):
    """An array file that holds something else, such as labels."""


def leaf(name: str) -> str:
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
        lost = value.ndim > 1 and bool(np.isnan(value).all())  # as a rejected trial may be saved
        return value.size * (lost or len(np.unique(value.flat[: 10**6])) > _MOST_RATINGS)
    return value.size


def _requested_signals(arrays: Variables, requested: str, path: Path) -> dict[str, dict[str, str]]:
    """The variables that `data.variable` names, in full, by their ending or as a struct."""
    parts = re.split(r"(\*|\{\w+\})", requested.strip("/ ").replace("/", "."))
    columns = [column_name(wildcard[1:-1]) for wildcard in parts[1::2]]
    if len(columns) > _MOST_WILDCARDS:
        raise InputError(f"data.variable may have {_MOST_WILDCARDS} wildcards or names in braces.")
    expression = "".join(
        "(.*?)" if index % 2 else re.escape(part) for index, part in enumerate(parts)
    )
    for pattern in (expression, rf".*\.{expression}", rf"{expression}\..*"):
        matches = {name: re.fullmatch(pattern, name, re.IGNORECASE) for name in in_order(arrays)}
        usable = {
            name: {key: value for key, value in zip(columns, match.groups(), strict=True) if key}
            for name, match in matches.items()
            if match and _size(arrays[name]) and not (columns and _ndim(arrays[name]) < 2)
        }
        if len(usable) > 1 and not columns:
            return {_detect_signal({name: arrays[name] for name in usable}, path): {}}
        if usable:
            return usable
    raise InputError(
        f"{path} has no signal named {requested!r} (data.variable). It has:"
        f" {variables.described(arrays)}."
    )


def _candidates(arrays: Variables) -> dict[str, int]:
    """The sizes of the variables that could be the EEG, the largest first."""
    sizes = {
        name: _size(value)
        for name, value in arrays.items()
        if not any(pattern.fullmatch(leaf(name)) for pattern in (_NO_SIGNAL, TIMES))
        and not (leaf(name) in LABELS and _ndim(value) < 2)
    }
    return {
        name: sizes[name] for name in sorted(sizes, key=lambda name: -sizes[name]) if sizes[name]
    }


def _detect_signal(arrays: Variables, path: Path) -> str:
    """Returns the name of the clearly largest candidate, or raises an InputError."""
    if not (sizes := _candidates(arrays)):
        raise NoSignalError(
            f"{path} holds no signal. It has: {variables.described(arrays)}. Leave it out with"
            " data.exclude, or pass arrays that you trust to eegjax.load in Python."
        )
    largest, *smaller = sizes
    comparable = [name for name in smaller if sizes[name] * _CLEARLY_LARGER > sizes[largest]]
    comparable = [
        name for name in comparable if _ndim(arrays[name]) > 1 or _ndim(arrays[largest]) == 1
    ]
    if not comparable:
        return largest
    series = {re.sub(r"\d+", "*", name) for name in (largest, *comparable)}
    wildcard = min(series) if len(series) == 1 else "*"
    raise InputError(
        f"{path} has several arrays that could be the EEG: {variables.described(arrays)}. Name one,"
        f" as in --data.variable={largest}, or read them all with --data.variable='{wildcard}', in"
        " which {label} or {subject} may stand for *."
    )


def with_electrodes_stacked(arrays: Variables) -> Variables:
    """Joins vectors that are named after electrodes into one matrix with its names."""
    vectors = {
        name: array
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.ndim == 1 and is_numeric(array)
        if channels.on_scalp(channels.canonical(name.rpartition(".")[2]))
    }
    if len(vectors) < 2 or len({len(vector) for vector in vectors.values()}) > 1:
        return arrays
    names = np.array([name.rpartition(".")[2] for name in vectors])
    remaining = {name: array for name, array in arrays.items() if name not in vectors}
    return remaining | {"electrodes": np.stack(list(vectors.values())), "ch_names": names}


def chosen_in(
    arrays: Variables, path: Path, data: DataSettings
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Returns the signal's variables, and remarks on the others.

    Each variable's name maps to what the braces of `data.variable`, such as {label}, captured.
    """
    chosen = (
        _requested_signals(arrays, data.variable, path)
        if data.variable
        else {_detect_signal(arrays, path): {}}
    )
    unread = [
        name for name in _candidates(arrays) if name not in chosen and _ndim(arrays[name]) > 1
    ]
    remarks = []
    if unread and not data.variable:
        remarks.append(f"read {listing(chosen)}, and not {listing(unread, 3)} (see data.variable).")
    if pickled := [name for name, value in arrays.items() if value is None]:
        remarks.append(f"{listing(pickled)} holds Python objects, which are never unpickled.")
    return chosen, remarks
