"""MLF-CapsNet on DREAMER with and without baseline removal: Table 5.

eegjax sweep --config=mlf_baseline_dreamer --data.path=DREAMER.mat
"""

from pathlib import Path
from typing import Any

import _capsule_papers as papers


def get_sweep() -> dict[str, Any]:
    return {
        "title": "MLF-CapsNet on DREAMER with and without baseline removal: Table 5",
        "config": "mlf_dreamer",
        "grid": {"data.baseline": ["none", "waveform"], "data.target": papers.RATINGS},
        "held_out": papers.WHOLE_TRIALS,
        "published": Path(__file__).with_name("published") / "mlf_baseline_dreamer.csv",
    }
