"""JO-CapsNet on DREAMER: Tables 4 to 6, Figures 6 and 8.

eegjax sweep --config=jo_dreamer --data.path=DREAMER.mat
"""

from pathlib import Path
from typing import Any

import _capsule_papers as papers


def get_sweep() -> dict[str, Any]:
    return {
        "title": "JO-CapsNet on DREAMER: Tables 4 to 6, Figures 6 and 8",
        "config": "jo_dreamer",
        "grid": {
            "data.target": papers.RATINGS,
            "method": papers.JO_METHODS,
            "labels.noise": [0.0, 0.1, 0.2, 0.3],
        },
        "held_out": papers.WHOLE_TRIALS,
        "published": Path(__file__).with_name("published") / "jo_dreamer.csv",
    }
