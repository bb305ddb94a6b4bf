"""Writing made-up data in a data set's official layout."""

import math
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegjax import files
from eegjax.data import deap, downloads
from eegjax.data.synthesis import Head, balanced_classes
from eegjax.errors import InputError, choices

_MARK = {downloads.SIMULATED_KEY: 1}
_NOTICE = "SIMULATED.txt"


def _write_deap(out: Path, subjects: int, effect: float) -> None:
    trials, channels, samples = deap.SHAPE
    for number in range(1, subjects + 1):
        head = Head([number], channels, deap.SFREQ, effect)
        high = np.stack([balanced_classes(head.rng, trials, 2) for _ in deap.TARGETS], 1)
        seconds = samples / deap.SFREQ - deap.BASELINE_S
        content = {
            "data": np.stack([head.trial(row, seconds, deap.BASELINE_S) for row in high]),
            "labels": (5 + (2 * high - 1) * head.rng.uniform(0.1, 4, high.shape)).round(2),
        }
        with files.atomic(out / "data_preprocessed_python" / f"s{number:02}.dat") as partial:
            partial.write_bytes(pickle.dumps(content | _MARK, protocol=2))


class _Layout(NamedTuple):
    write: Callable[[Path, int, float], None]
    subjects: int  # in the real data set


_LAYOUTS = {"deap": _Layout(_write_deap, 32)}


def simulate(like: str, out: Path, subjects: int, effect: float) -> None:
    if like not in _LAYOUTS:
        raise InputError(f"--like is {like!r}. {choices(like, _LAYOUTS)}")
    layout = _LAYOUTS[like]
    if not 1 <= subjects <= layout.subjects:
        raise InputError(f"--subjects is {subjects}; {like} has 1 to {layout.subjects}.")
    if not (math.isfinite(effect) and 0 <= effect <= 100):
        raise InputError(f"--effect is {effect}; use 0 (pure noise) to 100.")
    if out.exists() and (out.is_file() or any(out.glob("[!.]*"))):
        raise InputError(
            f"{out} is not an empty folder, and nothing is overwritten. Name a new one."
        )
    notice = f"Simulated data in the layout of {like}, effect {effect:g}. No real EEG is in here.\n"
    files.write_text(out / _NOTICE, notice)
    layout.write(out, subjects, effect)
