"""Which columns of a text export hold what: OpenBCI, BrainFlow, Muse, EmotivPRO or plain CSV."""

import re
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.recordings import coded_columns
from eegjax.data.recordings.bare import naming
from eegjax.data.recordings.text_files.columns import Columns
from eegjax.support import InputError

_TIME = re.compile(
    r"(t|time|times|time ?stamps?|date ?time|elapsed|sec(onds)?|unix ?ts)"
    r"[ _]*[(\[/]?(?P<unit>s|secs?|seconds|ms|us|µs|μs)?[)\]]?",
    re.IGNORECASE,
)
_COUNTER = re.compile(
    r"(eeg\.)?counter|(sample|packet|package|frame)s?[ _]?(index|count(er)?|num(ber)?|no|id)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?P<name>.+?)[ _]*[(\[ _](?P<unit>[uµμm]?V)[)\]]?", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"sampl(?:(?:e|ing)[ _]?(?:rate|frequency)|ing(?=:))\W*(?:eeg_)?"
    r"(\d+(?:\.\d+)?)(?![\d.]*\s*k)",
    re.IGNORECASE,
)

# BrainFlow writes no header. Its columns tell the board: Ganglion, Cyton, Cyton with Daisy.
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}
_ROWS_COMPARED = 2000
_UNIX_SECONDS = (1e9, 1e10)


class ColumnRoles(NamedTuple):
    """What each column of a text recording holds, as far as its header tells."""

    names: list[str]  # of every column
    is_eeg: list[bool]
    units: list[str | None]  # "uv", "mv" or "v" where the header says
    time: int | None  # the column of time stamps
    time_unit: str | None
    sfreq: float | None  # in Hz, if the file states it
    advice: str = ""  # added to the error message if the sampling rate is too low
    counter: int | None = None  # the column that counts samples or packets
    bare: bool = False  # whether the names were made up


def _openbci_names(columns: Columns) -> list[str]:
    """Names OpenBCI's columns alike for every version of its GUI; old ones write no header."""
    stated = re.search(r"channels\s*=\s*(\d+)", columns.preamble)
    width = len(columns.cells.dropna(axis=1, how="all").columns)
    count = int(stated[1]) if stated else 16 if width > 17 else 8 if width > 11 else 4
    if not 0 < count < width:
        raise InputError(f"{columns.path} announces {count} channels but has {width} columns.")
    others = columns.names[count + 1 :] or [f"Aux {i}" for i in range(1, width - count)]
    if not columns.names and others and not columns.is_numeric(width - 2):
        others[-2:] = "Clock time", "Timestamp"
    elif not columns.names and others and not columns.is_numeric(width - 1):
        others[-1] = "Timestamp"
    return ["Sample Index", *(f"CH{number}" for number in range(1, count + 1)), *others]


def _brainflow_names(columns: Columns) -> list[str]:
    """Names BrainFlow's columns (counter first, time stamp and marker last), or returns []."""
    width = len(columns.cells.dropna(axis=1, how="all").columns)
    stamped = width > 2 and columns.is_numeric(width - 2)
    stamped = (
        stamped
        and _UNIX_SECONDS[0]
        < columns.numbers(width - 2)[len(columns.cells) // 2]
        < _UNIX_SECONDS[1]
    )
    if not (stamped and (count := _BRAINFLOW_CHANNELS.get(width))):
        return []
    if columns.cells[width - 1].isna().iloc[-1]:
        raise InputError(
            f"{columns.path} is truncated in line {columns.cells.index[-1]}. Copy it again."
        )
    others = [f"Aux {number}" for number in range(1, width - count - 2)]
    return [
        "Sample Index",
        *(f"CH{n}" for n in range(1, count + 1)),
        *others,
        "Timestamp",
        "Marker",
    ]


def _bare_names(columns: Columns, data: DataSettings) -> list[str]:
    def content(position: int) -> np.ndarray | str:
        if columns.is_numeric(position):
            return columns.numbers(position)
        is_clock = columns.cells[position].dropna()[:100].astype(str).str.contains(r"\d:\d").any()
        return naming.CLOCK if is_clock else naming.CLASS

    width = max(columns.cells.dropna(axis=1, how="all").columns, default=-1) + 1
    return naming.names_for(
        [*map(content, range(width))], naming.configured_names(data), columns.path
    )


def _without_derived(columns: Columns, names: list[str], is_eeg: list[bool]) -> list[bool]:
    """Clears the EEG flag of columns off the 10-05 system that hold no signal of their own.

    These are classes, flags and counts, slow summaries, and a signal's copy in other units.
    """
    is_eeg, signals = list(is_eeg), list[np.ndarray]()
    unknown = [
        p for p, n in enumerate(names) if is_eeg[p] and not channels.on_scalp(channels.canonical(n))
    ]
    for position in sorted(unknown, key=lambda p: "volt" not in names[p].lower()):
        values = columns.numbers(position)
        start = np.nan_to_num(values[:_ROWS_COMPARED])
        is_eeg[position] = not (
            channels.holds_codes(values)
            or channels.is_derived(values)
            or any(_is_rescaled(start, signal) for signal in signals)
        )
        signals += [start] * is_eeg[position] * bool(re.search("volt", names[position], re.I))
    return is_eeg


def _is_rescaled(values: np.ndarray, volts: np.ndarray) -> bool:
    return bool(values.std() > 2 * volts.std() > 0 and np.corrcoef(values, volts)[0, 1] > 0.9999)


def roles_of(columns: Columns, data: DataSettings) -> ColumnRoles:
    """Recognises the program that wrote the file, and finds its EEG and time columns."""
    names, advice, prefix, bare = columns.names, "", "", False
    if "%openbci" in columns.preamble.lower():
        names, prefix = _openbci_names(columns), r"CH\d+$"
    elif not names and (names := _brainflow_names(columns)):
        prefix = r"CH\d+$"
    elif not names:
        names, bare = _bare_names(columns, data), True
    elif any(name.upper().startswith("RAW_TP") for name in names):
        prefix, advice = "RAW_", " In Mind Monitor, set the recording interval to Constant."
    elif any(name.upper() == "EEG.COUNTER" for name in names):
        prefix = r"EEG\.[A-Z]{1,2}(\d+|Z)$"

    times = [
        (position, match) for position, name in enumerate(names) if (match := _TIME.fullmatch(name))
    ]
    time, time_unit = (times[0][0], times[0][1]["unit"]) if times else (None, None)
    suffixed = [_UNIT.fullmatch(name) for name in names]
    units = [re.sub("[µμ]", "u", match["unit"].lower()) if match else None for match in suffixed]
    names = [match["name"] if match else name for match, name in zip(suffixed, names, strict=True)]
    if prefix:
        is_eeg = [re.match(prefix, name.upper()) is not None for name in names]
    else:
        signals = [n if i != time and columns.is_numeric(i) else "" for i, n in enumerate(names)]
        is_eeg = channels.looks_like_eeg([n * (not coded_columns.role(n, data)) for n in signals])
        is_eeg = is_eeg if bare else _without_derived(columns, names, is_eeg)
    stated = _STATED_RATE.search(columns.preamble)
    sfreq = float(stated[1]) if stated else None
    counters = (position for position, name in enumerate(names) if _COUNTER.fullmatch(name))
    counter = next(filter(columns.is_numeric, counters), None)
    time_unit = time_unit and time_unit.lower()
    return ColumnRoles(names, is_eeg, units, time, time_unit, sfreq, advice, counter, bare)
