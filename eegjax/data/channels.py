"""Telling EEG channels from the rest, and matching them by name."""

import collections
import re
from collections.abc import Sequence

import numpy as np

from eegjax.support import InputError, listing

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ROWS = "N Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I CB"
_ROW_SPELLING = {row.upper(): row for row in _ROWS.split()}
_SCALP = re.compile(rf"({'|'.join(_ROW_SPELLING)})(Z|(?:[1-9]|10)H?)")
_PREFIX = re.compile(r"^(EEG|RAW)[ ._:-]+(?=[A-Z])")
_REFERENCE = re.compile(r"[ _:-]+(REF|LE|AVG?|AR|CAR|A1|A2|M1|M2|A1A2|M1M2)$")
_NOT_EEG = re.compile(
    r"EOG|ECG|EKG|EMG|GSR|RESP|PLETH|TEMP|STATUS|TRIG|MARKER|EVENT|ANNOTATION|AUX|ACCEL|GYRO"
    r"|BATTERY|COUNTER|PHOTIC|SPO2|PULSE|ERGO|QUALITY|INDEX|LABEL|TIME"
    r"|CLASS|CONDITION|TARGET|FLAG|COUNT|INTERPOL|IMPED|CONTACT|PACKET|RSSI|STRENGTH|VALID"
    r"|TRIAL|SUBJECT|SESSION|EMOTION|VALENCE|AROUSAL|RATING|ATTENTION|MEDITATION|POOR"
    r"|(^|[_. ])([CE]Q|HSI|MOT|POW|CMS|DRL|VREF|DELTA|THETA|ALPHA|BETA|GAMMA)([_. ]|LOW|MID|HIGH|$)"
    r"|^(EXG[1-8]$|ERG[12]$|STIM?\b|STI[0-9]|EDA\b|PPG|ACC(\b|[_XYZ])|[HV]EO$|REF$|GND$|M[12]$"
    r"|SAMPLES?$|EPOCH$|UNNAMED|$)"
)
_MARKER = re.compile(
    r"status|elements|markervalueint|(marker|trig(ger)?|event|stim|annotation)s?"
    r"[ _]?(channel|code|value|id)?[ _]?\d?",
    re.IGNORECASE,
)
_CLASS = re.compile(r"class|label|condition|target|emotion", re.IGNORECASE)
_MOST_CODES = 32


def _bare(name: str) -> str:
    return _PREFIX.sub("", " ".join(name.upper().split()).strip(". "))


def on_scalp(name: str) -> bool:
    """Whether a canonical name belongs to the 10-05 system."""
    return _SCALP.fullmatch(name.upper()) is not None


def canonical(name: str) -> str:
    """Returns a channel's standard spelling: "EEG FP1-Ref" and "Fp1." are Fp1, and T3 is T7."""
    electrode = _REFERENCE.sub("", _bare(name))
    match = _SCALP.fullmatch(_OLD_NAMES.get(electrode, electrode))
    return _ROW_SPELLING[match[1]] + match[2].lower() if match else _bare(name)


def looks_like_eeg(names: Sequence[str]) -> list[bool]:
    """Guesses from its name whether each channel is EEG.

    Unknown names count as EEG, unless most of the channels that could be EEG have 10-05 names.
    """
    spelled = [canonical(name) for name in names]
    possible = [name for name in spelled if not _NOT_EEG.search(name)]
    if 2 * sum(map(on_scalp, possible)) > len(possible):
        return [on_scalp(name) for name in spelled]
    return [name in possible for name in spelled]


def is_marker(name: str) -> bool:
    return _MARKER.fullmatch(name.strip()) is not None


def is_class(name: str) -> bool:
    return _CLASS.fullmatch(name.strip()) is not None


def odd_ones_out(names: Sequence[str]) -> list[int]:
    """Returns the positions of names that are neither 10-05 nor in a series such as E1, E2."""
    stems = [re.sub(r"\d+", "", name) for name in names]
    return [
        position
        for position, name in enumerate(names)
        if stems.count(stems[position]) == 1 and not on_scalp(canonical(name))
    ]


def holds_codes(values: np.ndarray) -> bool:
    """Whether a channel counts up, or steps between a few values. A flat channel does neither."""
    values = values[np.isfinite(values)]
    if len(values) < 20 or (distinct := len(np.unique(values))) == 1:
        return False
    steps = np.diff(values)
    median_step = np.median(steps)
    steady = np.isclose(steps, median_step, rtol=0.01, atol=0).mean() > 0.9
    return bool(steady and (median_step != 0 or distinct <= _MOST_CODES))


def is_derived(values: np.ndarray) -> bool:
    """Whether a column changes in under a tenth of its rows, as a device's band powers do."""
    return bool(len(values) >= 20 and 0 < np.mean(np.diff(values[np.isfinite(values)]) != 0) < 0.1)


def positions(names: Sequence[str], requested: Sequence[str], where: object) -> list[int]:
    """Returns the index in `names` of each requested channel. Errors name the source `where`."""
    by_name = collections.defaultdict(list)
    for position, name in enumerate(names):
        by_name[canonical(name)].append(position)
    keys = [canonical(name) for name in requested]
    if missing := [key for key in keys if key not in by_name]:
        raise InputError(
            f"{where} lacks the channel {listing(missing)}. It has: {listing(by_name, most=70)}."
        )
    if duplicates := [
        names[position] for key in keys if len(by_name[key]) > 1 for position in by_name[key]
    ]:
        raise InputError(
            f"{where}: the channels {listing(dict.fromkeys(duplicates))} name the same electrode."
            " Name the other channels with data.channels."
        )
    return [by_name[key][0] for key in keys]
