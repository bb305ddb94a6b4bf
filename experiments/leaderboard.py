"""Every method for wrong labels on EEGNet, with equal search budgets, on two real studies.

    eegjax fetch ssvep && eegjax fetch stress
    eegjax sweep --config=leaderboard --workers=2

Each method chooses among four candidates on two inner folds: two learning rates, and two values of
its main option. To add a row, copy this file and add a line to METHODS.
"""

from typing import Any

METHODS = {
    "supervised": ("supervised", "train.weight_decay", [0.0, 0.01]),
    "JO": ("jo", "method.warmup", [0.25, 0.5]),
    "GCE": ("gce", "method.q", [0.4, 0.7]),
    "ELR": ("elr", "method.alpha", [1.0, 3.0]),
    "mixup": ("mixup", "method.alpha", [0.2, 1.0]),
    "co-teaching": ("coteaching", "method.forget_rate", [0.15, 0.3]),
    "DivideMix": ("dividemix", "method.unlabelled_weight", [0.0, 10.0]),
    # "mine": ("mine.py:MyMethod", "method.strength", [0.1, 1.0]),
}
STUDIES = {
    "flicker": {"data.path": "ssvep/trials.csv", "data.step_s": 0.5},
    "stress": {
        "data.path": "stress/trials.csv",
        "data.sfreq": 128,
        "data.channel_names": "stress/channels.txt",
        "data.step_s": 1.0,
        "split.protocol": "subject",
    },
}


def get_sweep() -> dict[str, Any]:
    return {
        "title": "Methods for wrong labels on EEGNet",
        "config": "recordings",
        "fields": {
            "model.name": "eegnet",
            "split.inner_folds": 2,
            "search.train.learning_rate": [0.003, 0.01],
        },
        "grid": {
            "method": {
                row: {"method.name": name, f"search.{field}": values}
                for row, (name, field, values) in METHODS.items()
            },
            "study": STUDIES,
            "labels.noise": [0.0, 0.3],
        },
    }
