"""Partial labels on SEED-V with candidates from the emotion wheel: Figure 6.

    eegjax sweep --config=pll_wheel --data.path=SEED_V_FOLDER

The paper shows these results only as a picture, so no figure but the supervised one is listed.
"""

from pathlib import Path
from typing import Any

import _partial_labels as paper


def get_sweep() -> dict[str, Any]:
    return {
        "title": "Partial labels on SEED-V with candidates from the emotion wheel: Figure 6",
        "config": "pll_seed_v_as_published",
        "fields": {"labels.wheel": True, "labels.ambiguity": 0},
        "grid": {"method": paper.METHODS},
        "held_out": paper.SOUND,
        "published": Path(__file__).with_name("published") / "pll_wheel.csv",
    }
