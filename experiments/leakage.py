"""White noise with random labels, under four protocols.

    eegjax sweep --config=leakage

Needs no data. Subtracting a baseline waveform and then shuffling windows into folds scores about
100%; the other three score chance.
"""

from typing import Any

WHITE_NOISE = {"subjects": 4, "trials": 40, "seconds": 60, "channels": 32, "white": True}


def get_sweep() -> dict[str, Any]:
    return {
        "title": "White noise with random labels, under four protocols",
        "config": {
            "data": {"name": "simulated", "features": "raw", "simulation": WHITE_NOISE},
            "model": {"name": "linear"},
            "train": {"epochs": 5, "batch_size": 100, "learning_rate": 1e-3},
        },
        "grid": {"data.baseline": ["none", "waveform"], "split.protocol": ["window", "trial"]},
    }
