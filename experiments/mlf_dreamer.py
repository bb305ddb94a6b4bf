"""MLF-CapsNet on DREAMER: Tables 7 and 8, Figures 8 to 10.

    eegjax sweep --config=mlf_dreamer --data.path=DREAMER.mat

The published times were taken on GPUs and an i7-7800X.
"""

from pathlib import Path
from typing import Any

import _capsule_papers as papers


def get_sweep() -> dict[str, Any]:
    return {
        "title": "MLF-CapsNet on DREAMER: Tables 7 and 8, Figures 8 to 10",
        "config": "mlf_dreamer",
        "grid": {"data.target": papers.RATINGS, "method": papers.MLF_METHODS},
        "scores": ["accuracy", "train_time_s", "test_time_ms"],
        "held_out": papers.WHOLE_TRIALS,
        "published": Path(__file__).with_name("published") / "mlf_dreamer.csv",
    }
