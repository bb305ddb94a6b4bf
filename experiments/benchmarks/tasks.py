"""The real tasks that accuracy is measured on. Their fields only say what the files hold."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.config import CLASSIC_BANDS, Settings, to_settings
from eegjax.features.describing import views
from experiments.benchmarks import peers
from experiments.benchmarks.ssvep import BANDS, Fields


class Task(NamedTuple):
    path: str  # below the data folder
    fields: Fields
    peers: dict[str, peers.Peer]  # the best of them on clean labels is the one to beat
    measure: str = "accuracy"  # or "AUC", for an effect too weak to move single decisions

    def settings(self, data: Path, overrides: Fields | None = None) -> Settings:
        """The `auto` config for this task. "{data}" in a field stands for the data folder."""
        fields = {
            field: value.replace("{data}", str(data)) if isinstance(value, str) else value
            for field, value in self.fields.items()
        }
        return to_settings(
            "auto", {"data.path": str(data / self.path)} | fields | (overrides or {})
        )

    def flags(self, data: Path) -> list[str]:
        """This task's settings as command-line arguments."""

        def typed(value: object) -> str:
            if isinstance(value, list | tuple):
                return ",".join(part if isinstance(part, str) else "=".join(part) for part in value)
            return str(value).replace("{data}", str(data))

        return [
            str(data / self.path),
            *(f"--{field}={typed(value)}" for field, value in self.fields.items()),
        ]


def _tangent(bands: Sequence[peers.Band]) -> dict[str, peers.Peer]:
    return {
        "tangent, whole trials": peers.tangent(bands, whole=True, c=1),
        "tangent, windows": peers.tangent(bands, whole=False, c=0.01),
    }


def _imagery(runs: tuple[str, ...], first: str, second: str) -> Task:
    excluded = [
        f"S001R{run}.edf" for run in ("04", "06", "08", "10", "12", "14") if run not in runs
    ]
    fields = {"data.pattern": "S{subject}R{run}.edf", "data.exclude": excluded}
    contenders = {"CSP": peers.csp, "tangent, whole trials": peers.tangent([(8, 30)], True, 1)}
    return Task("imagery", fields | {"data.events": (("T1", first), ("T2", second))}, contenders)


TASKS = {
    "ssvep": Task("ssvep/trials.csv", {}, _tangent(BANDS)),
    "arithmetic": Task(
        "arithmetic/trials.csv",
        {"split.protocol": "subject", "split.folds": 0},
        _tangent(CLASSIC_BANDS),
    ),
    "stress": Task(
        "stress/trials.csv",
        {
            "data.sfreq": 128,
            "data.channel_names": "{data}/stress/channels.txt",
            "split.protocol": "subject",
        },
        {"tangent, whole trials": peers.tangent(views.WIDE_BANDS, whole=True, c=1)},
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
        {"ERP covariances": peers.evoked},
        "AUC",
    ),
    "hands": _imagery(("04", "08", "12"), "left", "right"),
    "fists or feet": _imagery(("06", "10", "14"), "fists", "feet"),
}
