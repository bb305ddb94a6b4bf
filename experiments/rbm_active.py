"""Active learning with the RBM framework on DEAP: Table III.

    eegjax sweep --config=rbm_active --data.path=DEAP_FOLDER

The paper's rows avg2 and max2 choose their first two batches actively: active.guided_rounds=2.
"""

from pathlib import Path
from typing import Any


def get_sweep() -> dict[str, Any]:
    return {
        "title": "Active learning with the RBM framework on DEAP: Table III",
        "config": "active_dlm_deap",
        "grid": {"method.name": ["dlm", "semi_dlm"], "active.guided_rounds": [0, 2]},
        "scores": ["auc"],
        "held_out": {},  # the paper's samples are whole trials already
        "published": Path(__file__).with_name("published") / "rbm_active.csv",
    }
