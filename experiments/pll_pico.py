"""PiCO's two parts on SEED-V: Table IV.

eegjax sweep --config=pll_pico --data.path=SEED_V_FOLDER
"""

from pathlib import Path
from typing import Any

import _partial_labels as paper

PARTS = {"without CL": {"method.contrastive": False}, "with CL": {"method.contrastive": True}}


def get_sweep() -> dict[str, Any]:
    return {
        "title": "PiCO's two parts on SEED-V: Table IV",
        "config": "pll_seed_v_as_published",
        "fields": {"method.name": "pico"},
        "grid": {"method": paper.with_and_without_ld(PARTS), "labels.ambiguity": paper.AMBIGUITIES},
        "held_out": paper.SOUND,
        "published": Path(__file__).with_name("published") / "pll_pico.csv",
    }
