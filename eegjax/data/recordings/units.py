"""The unit of a recording's numbers, where it is missing, misspelt or cannot be true."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from eegjax.data.recordings.recording_file import RecordingFile

MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_SPELLINGS = {"nv": "n|nano", "uv": "[uµμ]|âµ|î¼|micro|mikro|mu", "mv": "m|milli", "v": ""}
# Standard deviations over a second, in µV.
_TYPICAL, _PLAUSIBLE, _POSSIBLE = 15.0, (0.1, 1e3), (1e-3, 1e5)
SAMPLE_S = 20


def microvolts_in(text: str | None) -> float | None:
    """The microvolts in a unit such as "uV", "microV" or "Volts". None if it is no such unit."""
    for unit, prefix in _SPELLINGS.items():
        if re.fullmatch(rf"({prefix})[ _-]?v(olts?)?", (text or "").strip().lower()):
            return MICROVOLTS[unit]
    return None


def amplitude(sample: np.ndarray, sfreq: float) -> float:
    """The median standard deviation over a second of [channel, time]. NaN if all is flat."""
    size = int(np.clip(sfreq, 1, sample.shape[1]))
    spread = sample[:, : sample.shape[1] // size * size].reshape(len(sample), -1, size)
    spread = (spread - spread[..., :1]).std(-1)
    return float(np.median(spread[spread > 0])) if (spread > 0).any() else np.nan


def _infer_unit(spread: float, stated: float | None, user_unit: str | None) -> tuple[float, str]:
    """Returns the µV per stored number, and a note. `spread` is the stored numbers' amplitude."""
    if stated and not (spread * stated < _PLAUSIBLE[0] or spread * stated > _PLAUSIBLE[1]):
        return stated, ""
    if user_unit:
        return MICROVOLTS[user_unit.lower()], ""
    if stated and _POSSIBLE[0] < spread * stated < _POSSIBLE[1]:
        size = "large" if spread * stated > _TYPICAL else "small"
        return (
            stated,
            f"the amplitudes are very {size} for EEG. If the unit is wrong, set data.unit.",
        )
    if np.isnan(spread):
        return 1.0, ""
    likeliest = min(
        ("uV", "mV", "V"), key=lambda u: abs(np.log(spread * MICROVOLTS[u.lower()] / _TYPICAL))
    )
    fault = "the stated unit cannot be true" if stated else "no known unit is stated"
    return MICROVOLTS[likeliest.lower()], f"{fault}, so it was read as {likeliest} (see data.unit)."


def with_checked_units(
    file: RecordingFile,
    sample: np.ndarray,
    applied: Sequence[float],
    stated: Sequence[float | None],
    user_unit: str | None,
) -> RecordingFile:
    """Rescales the channels whose unit is off, judging those with the same unit together.

    Args:
        file: the recording, in the unit that its reader assumed.
        sample: some seconds of every channel, [channel, time], as the reader loads it.
        applied: per channel, the microvolts per stored number that the reader assumed.
        stated: the same, as the file states it; None where it does not.
        user_unit: `data.unit`.
    """
    factors, notes = np.ones(len(sample)), []
    kinds = list(zip(applied, stated, strict=True))
    for kind in dict.fromkeys(kinds):
        alike = np.array([channel_kind == kind for channel_kind in kinds])
        if (alike & file.is_eeg).any():
            spread = amplitude(sample[alike & file.is_eeg], file.sfreq) / kind[0]
            unit, note = _infer_unit(spread, kind[1], user_unit)
            if user_unit and np.isclose(unit, MICROVOLTS[user_unit.lower()]):
                file = file.applying("unit")
            factors[alike] = unit / kind[0]
            notes += [f"{PurePath(file.name).name}: {note}"] * bool(note)
    if np.allclose(factors, 1):
        return dataclasses.replace(file, notes=(*file.notes, *notes))
    return dataclasses.replace(
        file,
        load=lambda positions: file.load(positions) * factors[positions, None],
        notes=(*file.notes, *notes),
        amended=f"{file.amended} times {factors.tolist()}",
    )


def of_bare_numbers(
    spreads: Sequence[float], user_unit: str | None, name: str
) -> tuple[float, list[str]]:
    """Returns the µV per number of unnamed unit, and notes. `user_unit` is `data.unit`.

    No EEG varies by under a thousandth of a microvolt, so channels with such `spreads` are volts.
    """
    if user_unit:
        return MICROVOLTS[user_unit.lower()], []
    typical = np.median([spread for spread in spreads if spread > 0] or [_TYPICAL])
    if typical < 1e-3:
        return 1e6, [f"{name}: the values are tiny and were read as volts (see data.unit)."]
    size = "small" if typical < 1 else "large"
    note = f"{name}: the values are {size} for µV. If they are not µV, set data.unit."
    return 1.0, [note] * bool(typical < 0.5 or typical > 1e5)
