"""The real tasks that accuracy is measured on. Their fields say what the files hold, and no more."""

from pathlib import Path
from typing import Any, NamedTuple

from eegjax.config import Settings, to_settings

Fields = dict[str, Any]


class Task(NamedTuple):
    path: str  # below the data folder
    fields: Fields
    measure: str = "accuracy"  # or "AUC", for an effect too weak to move single decisions

    def settings(self, data: Path, more: Fields | None = None) -> Settings:
        """The `auto` config for this task. "{data}" in a field stands for the data folder."""
        fields = {
            field: value.replace("{data}", str(data)) if isinstance(value, str) else value
            for field, value in self.fields.items()
        }
        return to_settings("auto", {"data.path": str(data / self.path)} | fields | (more or {}))


def _imagery(runs: tuple[str, ...], first: str, second: str) -> Task:
    others = [f"S001R{run}.edf" for run in ("04", "06", "08", "10", "12", "14") if run not in runs]
    fields = {"data.pattern": "S{subject}R{run}.edf", "data.exclude": others}
    return Task("imagery", fields | {"data.events": (("T1", first), ("T2", second))})


TASKS = {
    "ssvep": Task("ssvep/trials.csv", {}),
    "arithmetic": Task("arithmetic/trials.csv", {"split.protocol": "subject", "split.folds": 0}),
    "stress": Task(
        "stress/trials.csv",
        {
            "data.sfreq": 128,
            "data.channel_names": "{data}/stress/channels.txt",
            "split.protocol": "subject",
        },
    ),
    "faces": Task(
        "faces",
        {
            "data.pattern": "subject{subject}/session{day}/{session}.csv",
            "data.events": (("1", "house"), ("2", "face")),
            "data.event_duration_s": 0.8,
            "split.protocol": "session",
            "split.folds": 0,
        },
        "AUC",
    ),
    "hands": _imagery(("04", "08", "12"), "left", "right"),
    "fists or feet": _imagery(("06", "10", "14"), "fists", "feet"),
}
