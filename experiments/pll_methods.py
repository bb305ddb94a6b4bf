"""Partial labels on SEED-V: Table II and Figure 3.

eegjax sweep --config=pll_methods --data.path=SEED_V_FOLDER
"""

from pathlib import Path
from typing import Any

import _partial_labels as paper


def get_sweep() -> dict[str, Any]:
    return {
        "title": "Partial labels on SEED-V: Table II and Figure 3",
        "config": "pll_seed_v_as_published",
        "grid": {"labels.ambiguity": paper.AMBIGUITIES, "method": paper.METHODS},
        "held_out": paper.SOUND,
        "published": Path(__file__).with_name("published") / "pll_methods.csv",
    }
