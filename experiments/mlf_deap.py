"""MLF-CapsNet on DEAP: Tables 6 and 8, Figures 5 to 7.

    eegjax sweep --config=mlf_deap --data.path=DEAP_FOLDER

The published times were taken on GPUs and an i7-7800X.
"""

from pathlib import Path
from typing import Any

import _capsule_papers as papers


def get_sweep() -> dict[str, Any]:
    return {
        "title": "MLF-CapsNet on DEAP: Tables 6 and 8, Figures 5 to 7",
        "config": "mlf_deap",
        "grid": {"data.target": papers.RATINGS, "method": papers.MLF_METHODS},
        "scores": ["accuracy", "train_time_s", "test_time_ms"],
        "held_out": papers.WHOLE_TRIALS,
        "published": Path(__file__).with_name("published") / "mlf_deap.csv",
    }
