"""The SSVEP study under each kind of imperfect label, for the benchmarks and the tests."""

from pathlib import Path

import pandas as pd

from eegjax.config import Settings, to_settings
from experiments.benchmarks.ssvep import BANDS, Fields

WRONG = {"labels.noise": 0.3}
NO_BANDS = {"data.bands": "bank"}
NEW_SUBJECT = NO_BANDS | {"split.protocol": "subject", "split.folds": 0, "repeats": 1}


def settings_for(table: Path, fields: Fields) -> Settings:
    return to_settings(
        "auto", {"data.path": str(table), "data.bands": BANDS, "repeats": 3} | fields
    )


def with_counts(table: Path, counts: dict[str, int], out: Path) -> Path:
    """A copy of the table with only so many of each subject's trials of each class."""
    rows = pd.read_csv(table, dtype=str).sample(frac=1, random_state=0)
    rows = rows[rows.groupby(["subject", "label"]).cumcount() < rows["label"].map(counts)]
    rows["file"] = [table.resolve().parent / name for name in rows["file"]]
    rows.sort_index().to_csv(out, index=False)
    return out


def conditions(data: Path, folder: Path) -> dict[str, tuple[Path, Fields]]:
    ssvep = data / "ssvep/trials.csv"
    uneven = with_counts(ssvep, {"13hz": 16, "17hz": 8, "21hz": 3}, folder / "uneven.csv")
    mixed = {"labels.noise": 0.2, "labels.ambiguity": 0.2, "labels.hidden": 0.3}
    return {
        "clean": (ssvep, {}),
        "30% of trials wrong": (ssvep, WRONG),
        "30% wrong, all to one neighbouring class": (ssvep, WRONG | {"labels.noise_to": "next"}),
        "ambiguous, q = 0.4": (ssvep, {"labels.ambiguity": 0.4}),
        "60% hidden": (ssvep, {"labels.hidden": 0.6}),
        "90% hidden": (ssvep, {"labels.hidden": 0.9}),
        "20% wrong, q = 0.2, 30% hidden": (ssvep, mixed),
        "clean, no bands given": (ssvep, NO_BANDS),
        "30% wrong, no bands given": (ssvep, WRONG | NO_BANDS),
        "flicker classes at 6:3:1, 30% wrong": (uneven, WRONG),
    }
