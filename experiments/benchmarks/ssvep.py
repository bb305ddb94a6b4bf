"""Models and methods as they were published, on real (SSVEP, not emotion) EEG.

    python -m experiments.benchmarks.ssvep TABLE --data=ssvep/trials.csv --workdir=runs/ssvep

Within subject, 5 folds of whole trials, three seeds, without the preset. Finished runs are reused.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import eegjax
from eegjax.config import to_settings
from eegjax.support.digests import digest

BANDS = ((12, 14), (16, 18), (20, 22), (25, 27), (33, 35), (41, 43))
Fields = dict[str, Any]


class Table(NamedTuple):
    rows: dict[str, Fields]
    columns: dict[str, Fields]


def noise(rate: float, unit: str) -> Fields:
    return {"labels.noise": rate, "labels.unit": unit} if rate else {}


FOR_WRONG_LABELS = {
    "supervised": {},
    "jo, soft": {"method.name": "jo", "method.update": "soft"},
    "jo, hard": {"method.name": "jo", "method.update": "hard"},
    "gce": {"method.name": "gce"},
    "elr": {"method.name": "elr"},
}
NARROW_CAPSNET = {"model.name": "capsnet", "model.width": 16}
ONE_FOLD = {"split.only": 0}

TABLES = {
    "noise": Table(
        FOR_WRONG_LABELS,
        {
            "clean": {},
            "30% of windows wrong": noise(0.3, "window"),
            "30% of trials wrong": noise(0.3, "trial"),
        },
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
    return f"{eegjax.run(config, folder, progress=False).summary['accuracy']:.3f}"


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
