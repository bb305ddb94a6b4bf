"""LW's losses and weights on SEED-V: Table III.

eegjax sweep --config=pll_lw --data.path=SEED_V_FOLDER
"""

from pathlib import Path
from typing import Any

import _partial_labels as paper

LOSSES = {
    f"{kind}, β = {beta}": {"method.kind": kind, "method.beta": beta}
    for kind in ("sigmoid", "cross_entropy")
    for beta in (0, 1, 2)
}


def get_sweep() -> dict[str, Any]:
    return {
        "title": "LW's losses and weights on SEED-V: Table III",
        "config": "pll_seed_v_as_published",
        "fields": {"method.name": "lw"},
        "grid": {
            "method": paper.with_and_without_ld(LOSSES),
            "labels.ambiguity": paper.AMBIGUITIES,
        },
        "held_out": paper.SOUND,
        "published": Path(__file__).with_name("published") / "pll_lw.csv",
    }
