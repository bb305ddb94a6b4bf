"""`eegjax simulate`: write made-up data in a data set's official layout, or as a lab has it."""

import math
from pathlib import Path

from eegjax.data.simulation.official_layouts import LAYOUTS
from eegjax.data.simulation.request import Request
from eegjax.support import InputError, choices, files

_NOTICE = "SIMULATED.txt"


def run(like: str, out: Path, subjects: int | None, effect: float, length: float = 1.0) -> int:
    """Writes simulated files in the layout of the data set `like` to a new or empty folder.

    Returns the number of subjects.
    """
    if like not in LAYOUTS:
        raise InputError(f"--like is {like!r}. {choices(like, LAYOUTS)}")
    layout = LAYOUTS[like]
    subjects = layout.default_subjects if subjects is None else subjects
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
    layout.write(Request(out, subjects, effect, length))
    return subjects
