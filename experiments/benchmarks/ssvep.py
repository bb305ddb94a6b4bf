"""The accuracy tables of docs/explanation/accuracy.md, on real (SSVEP, not emotion) EEG.

    python -m experiments.benchmarks.ssvep TABLE --data=ssvep/trials.csv --workdir=runs/ssvep

Within subject, 5 folds of whole trials, three seeds, without the preset. Finished runs are reused.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import eegjax
from eegjax.config.loading import to_settings
from eegjax.support.digests import digest

BANDS = ((12, 14), (16, 18), (20, 22), (25, 27), (33, 35), (41, 43))
Fields = dict[str, Any]


class Table(NamedTuple):
    rows: dict[str, Fields]
    columns: dict[str, Fields]


def noise(rate: float, unit: str) -> Fields:
    return {"labels.noise": rate, "labels.unit": unit} if rate else {}


JO_UPDATES = {
    "supervised": {},
    "jo, soft": {"method.name": "jo", "method.update": "soft"},
    "jo, hard": {"method.name": "jo", "method.update": "hard"},
}
NARROW_CAPSNET = {"model.name": "capsnet", "model.width": 16}
HIDDEN = {"labels.hidden": 0.75}
ONE_FOLD = {"split.only": 0}

TABLES = {
    "jo": Table(
        JO_UPDATES,
        {
            "clean": {},
            "30% of windows wrong": noise(0.3, "window"),
            "30% of trials wrong": noise(0.3, "trial"),
        },
    ),
    "partial": Table(
        {"supervised": {}, "dnpl": {"method.name": "dnpl"}}
        | {
            name + ", pooled" * pool: {"method.name": name, "method.pool": pool}
            for name in ("proden", "cavl", "lw", "cr", "pico")
            for pool in (False, True)
        },
        {f"q = {q}": {"labels.ambiguity": q} for q in (0.2, 0.4, 0.6, 0.8)},
    ),
    "noise": Table(
        {name: {"method.name": name} for name in ("supervised", "jo", "gce", "elr")},
        {"clean": {}}
        | {
            f"{rate:.0%} of {unit}s": noise(rate, unit)
            for unit in ("window", "trial")
            for rate in (0.1, 0.2, 0.3)
        },
    ),
    "active": Table(
        {"svm": {"model.name": "svm"}, "mlp": {}, "semi_dlm": {"method.name": "semi_dlm"}},
        {"start, random, active": HIDDEN | {"active.rounds": 3, "active.batch": 4}},
    ),
    "precision": Table(
        {"mlp": {}, "capsnet, width 16, fold 0": NARROW_CAPSNET | ONE_FOLD | {"repeats": 1}},
        {name: {"train.precision": name} for name in ("float32", "bfloat16")},
    ),
    "models": Table(
        {
            name: {"model.name": name}
            for name in (
                "linear",
                "mlp",
                "conv1d",
                "dgcnn",
                "svm",
                "tree",
                "pca_svm",
                "pca_fisher_svm",
            )
        },
        {"accuracy": {"repeats": 1}},
    ),
}


def config_for(data: Path, fields: Fields) -> Any:
    config = eegjax.get_config("recordings")
    config.update_from_flattened_dict({"data.path": str(data), "data.bands": BANDS, "repeats": 3})
    config.update_from_flattened_dict({"preset": "none"} | fields)
    return config


def cell(data: Path, workdir: Path, fields: Fields) -> str:
    config = config_for(data, fields)
    folder = workdir / digest(to_settings(config).model_dump())[:12]
    accuracy = eegjax.run(config, folder, progress=False).summary["accuracy"]
    if not config.active.rounds:
        return f"{accuracy:.3f}"
    curve = (
        pd.read_csv(folder / "learning_curve.csv").groupby(["strategy", "round"])["accuracy"].mean()
    )
    return f"{curve['random'].iloc[0]:.3f}, {curve['random'].iloc[-1]:.3f}, {accuracy:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--workdir", type=Path, default=Path("runs/ssvep"))
    flags = parser.parse_args()
    rows, columns = TABLES[flags.table]
    print("| |", " | ".join(columns), "|\n|---" + "|---" * len(columns) + "|")
    for name, row in rows.items():
        scores = [cell(flags.data, flags.workdir, row | column) for column in columns.values()]
        print(f"| {name} |", " | ".join(scores), "|", flush=True)


if __name__ == "__main__":
    main()
