"""The papers' networks with the defaults for one's own data (SSVEP, not emotion).

    python -m experiments.benchmarks.small_studies --data=ssvep/trials.csv [ROW ...]

One seed. The defaults were chosen on the first three subjects, so the others are shown apart.
"""

import argparse
from pathlib import Path

import pandas as pd

from eegjax.api.workflows import train
from eegjax.config import to_settings
from eegjax.support import digest
from experiments.benchmarks.ssvep import BANDS, Fields

ALIGNED = {"data.features": "covariance", "data.align": "session"}
CAPSULES = ALIGNED | {"model.name": "band_capsnet"}
ROWS: dict[str, Fields] = {
    "band_capsnet": CAPSULES,
    "band_capsnet-dense": CAPSULES | {"model.routing": False},
    "band_capsnet-jo": CAPSULES | {"labels.noise": 0.3, "method.name": "jo"},
    "capsnet": {"model.name": "capsnet"},
    "eegnet": {"model.name": "eegnet"},
}


def measure(data: Path, workdir: Path, fields: Fields) -> dict[str, float]:
    settings = to_settings("recordings", {"data.path": data, "data.bands": BANDS} | fields)
    run = train.run(settings, workdir / digest(settings.model_dump())[:12], progress=False)
    history, accuracy = pd.read_csv(run.workdir / "history.csv"), run.subjects["accuracy"]
    return {
        "all": accuracy.mean(),
        "subjects 1-3": accuracy[:3].mean(),
        "subjects 4-6": accuracy[3:].mean(),
        "labels right": history.groupby(["subject", "fold"])["label_accuracy"].last().mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--workdir", type=Path, default=Path("runs/small_studies"))
    flags = parser.parse_args()
    for name in flags.rows:
        scores = measure(flags.data, flags.workdir, ROWS[name])
        print(
            f"| {name} |", " | ".join(f"{score:.3f}" for score in scores.values()), "|", flush=True
        )


if __name__ == "__main__":
    main()
