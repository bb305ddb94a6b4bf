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
        return value.size * (len(np.unique(value.flat[: 10**6])) > _MOST_RATINGS)
    return value.size


def _asked_for(found: Variables, wanted: str, path: Path) -> dict[str, dict[str, str]]:
    """The variables that `data.variable` names, in full, by their ending or as a struct."""
    parts = re.split(r"(\*|\{\w+\})", wanted.strip("/ ").replace("/", "."))
    columns = [column_name(own[1:-1]) for own in parts[1::2]]
    if len(columns) > _MOST_WILDCARDS:
        raise InputError(f"data.variable may have {_MOST_WILDCARDS} wildcards or names in braces.")
    expression = "".join("(.*?)" if at % 2 else re.escape(own) for at, own in enumerate(parts))
    for pattern in (expression, rf".*\.{expression}", rf"{expression}\..*"):
        fitting = {own: re.fullmatch(pattern, own, re.IGNORECASE) for own in in_order(found)}
        usable = {
            name: {key: value for key, value in zip(columns, match.groups(), strict=True) if key}
            for name, match in fitting.items()
            if match and _size(found[name]) and not (columns and _ndim(found[name]) < 2)
        }
        if len(usable) > 1 and not columns:
            return {_unasked({own: found[own] for own in usable}, path): {}}
        if usable:
            return usable
    raise InputError(
        f"{path} has no signal named {wanted!r} (data.variable). It has:"
        f" {variables.described(found)}."
    )


def _candidates(found: Variables) -> dict[str, int]:
    """The sizes of the variables that could be the EEG, the largest first."""
    sizes = {
        name: _size(value)
        for name, value in found.items()
        if not any(own.fullmatch(leaf(name)) for own in (_NO_SIGNAL, TIMES))
        and not (leaf(name) in LABELS and _ndim(value) < 2)
    }
    return {name: sizes[name] for name in sorted(sizes, key=lambda own: -sizes[own]) if sizes[name]}


def _unasked(found: Variables, path: Path) -> str:
    if not (sizes := _candidates(found)):
        raise NoSignalError(
            f"{path} holds no signal. It has: {variables.described(found)}. Leave it out with"
            " data.exclude, or pass arrays that you trust to eegjax.load in Python."
        )
    first, *others = sizes
    rivals = [own for own in others if sizes[own] * _CLEARLY_LARGER > sizes[first]]
    rivals = [own for own in rivals if _ndim(found[own]) > 1 or _ndim(found[first]) == 1]
    if not rivals:
        return first
    series = {re.sub(r"\d+", "*", own) for own in (first, *rivals)}
    each = min(series) if len(series) == 1 else "*"
    raise InputError(
        f"{path} has several arrays that could be the EEG: {variables.described(found)}. Name one,"
        f" as in --data.variable={first}, or read them all with --data.variable='{each}', in"
        " which {label} or {subject} may stand for *."
    )


def with_electrodes_stacked(found: Variables) -> Variables:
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


def chosen_in(
    found: Variables, path: Path, data: DataSettings
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """The signal's variables, each with what its name says in braces, and remarks on the rest."""
    chosen = (
        _asked_for(found, data.variable, path) if data.variable else {_unasked(found, path): {}}
    )
    unread = [own for own in _candidates(found) if own not in chosen and _ndim(found[own]) > 1]
    remarks = []
    if unread and not data.variable:
        remarks.append(f"read {listing(chosen)}, and not {listing(unread, 3)} (see data.variable).")
    if pickled := [name for name, value in found.items() if value is None]:
        remarks.append(f"{listing(pickled)} holds Python objects, which are never unpickled.")
    return chosen, remarks
