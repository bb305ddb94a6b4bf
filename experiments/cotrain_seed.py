"""Co-training on SEED: Table I.

eegjax sweep --config=cotrain_seed --data.path=SEED_FOLDER
"""

from pathlib import Path
from typing import Any


def get_sweep() -> dict[str, Any]:
    return {
        "title": "Co-training on SEED: Table I",
        "config": "cotrain_seed",
        "grid": {"method.name": ["cotrain"]},
        "scores": ["accuracy", "precision", "recall", "f1"],
        "held_out": {"split.protocol": "trial"},
        "published": Path(__file__).with_name("published") / "cotrain_seed.csv",
    }
