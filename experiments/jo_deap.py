"""JO-CapsNet on DEAP: Tables 2 and 3, Figures 5 and 7.

eegjax sweep --config=jo_deap --data.path=DEAP_FOLDER
"""

from pathlib import Path
from typing import Any

import _capsule_papers as papers


def get_sweep() -> dict[str, Any]:
    return {
        "title": "JO-CapsNet on DEAP: Tables 2 and 3, Figures 5 and 7",
        "config": "jo_deap",
        "grid": {
            "data.target": ["arousal", "valence"],
            "method": papers.JO_METHODS,
            "labels.noise": [0.0, 0.1, 0.2, 0.3],
        },
        "held_out": papers.WHOLE_TRIALS,
        "published": Path(__file__).with_name("published") / "jo_deap.csv",
    }
