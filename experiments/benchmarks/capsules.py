"""The capsule papers' configs on real EEG with affective ratings, under the papers' leaky protocol.

    python -m experiments.benchmarks.capsules narrow --data=FOLDER --workdir=runs/capsules

FOLDER holds `games` and `stress`. The table `full` has the papers' sizes and takes hours on a CPU.
`narrow` has networks that memorise within the papers' epochs. The same command again resumes.
"""

import argparse
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from eegjax.api.workflows import train
from eegjax.config import to_settings
from experiments.benchmarks import emotion_studies

_NARROW = {"model.width": 16, "train.learning_rate": 1e-3}
_COMPARED = {"method.compare": True}
_STUDIES = {"games": emotion_studies.games_like_dreamer, "stress": emotion_studies.stress_like_deap}


class Case(NamedTuple):
    study: str
    config: str
    folds: int
    fields: dict[str, Any]


def _narrow_games(fields: dict[str, Any], folds: int = 3) -> Case:
    return Case("games", "jo_dreamer", folds, _NARROW | fields)


def _narrow_stress(fields: dict[str, Any]) -> Case:
    return Case("stress", "jo_deap", 2, _NARROW | {"model.width": 8} | fields)


TABLES = {
    "full": {
        "jo_dreamer": Case("games", "jo_dreamer", 1, _COMPARED),
        "capsnet_dreamer": Case("games", "capsnet_dreamer", 1, {}),
        "mlf_dreamer": Case("games", "mlf_dreamer", 1, {}),
    },
    "narrow": {
        "games": _narrow_games(_COMPARED),
        "games, soft": _narrow_games({"method.update": "soft"}),
        "games, fixed warm-up": _narrow_games({"method.warmup": 0.5}),
        "games, none wrong": _narrow_games(_COMPARED | {"labels.noise": 0.0}, folds=1),
        "stress": _narrow_stress(_COMPARED),
        "stress, fixed warm-up": _narrow_stress({"method.warmup": 0.5}),
    },
}


def by_fold(case: Case, data: Path, workdir: Path) -> pd.DataFrame:
    """Each fold's share of test windows right, and of training labels right at the end."""
    fields = _STUDIES[case.study](data, workdir.parent) | {"split.only": range(case.folds)}
    run = train.run(to_settings(case.config, fields | case.fields), workdir)
    scores = run.results.set_index("fold")[["accuracy", "majority"]]
    if run.summary["supervised_accuracy"] is not None:
        scores["plain"] = pd.read_csv(workdir / "variants.csv", index_col="fold")["accuracy"]
    labels = pd.read_csv(workdir / "window_labels.csv", index_col="fold")
    for name in ("given", "final"):
        right = labels[name] == labels.get("true", labels["given"])
        scores[f"{name} labels right"] = right.groupby("fold").mean()
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("cases", nargs="*", help="rows of that table; by default all")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--workdir", type=Path, required=True)
    arguments = parser.parse_args()
    arguments.workdir.mkdir(parents=True, exist_ok=True)
    for name in arguments.cases or TABLES[arguments.table]:
        workdir = arguments.workdir / re.sub(r"\W+", "_", name)
        scores = by_fold(TABLES[arguments.table][name], arguments.data, workdir)
        table = pd.concat([scores, scores.mean().to_frame("mean").T])
        print(name, table.to_string(float_format="%.3f"), sep="\n", flush=True)


if __name__ == "__main__":
    main()
