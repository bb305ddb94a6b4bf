"""Co-training on MER: Table II.

    eegjax sweep --config=cotrain_mer --data.path=trials.csv

The trial table needs the columns arousal and valence: classes, or ratings that
--data.threshold cuts.
"""

from pathlib import Path
from typing import Any


def get_sweep() -> dict[str, Any]:
    return {
        "title": "Co-training on MER: Table II",
        "config": "cotrain_mer",
        "grid": {"data.target": ["arousal", "valence"]},
        "scores": ["accuracy", "precision", "recall", "f1"],
        "held_out": {"split.protocol": "trial"},
        "published": Path(__file__).with_name("published") / "cotrain_mer.csv",
    }
