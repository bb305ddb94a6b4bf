"""Three learners under three protocols, with clean and faulty labels, on any of the data sets.

    eegjax sweep --config=benchmark --data.path=FOLDER

It takes one window of every four seconds, to keep the time within reach of a laptop.
"""

from typing import Any

DE_AND_SVM = {"data.features": "de", "model.name": "svm", "method.name": "supervised"}
CLASSIC = {"data.bands": ((4, 8), (8, 14), (14, 31), (31, 45))}
CAPSULES = {
    "model.name": "band_capsnet",
    "method.name": "jo",
    "train.tune": False,
    "train.pretrain": "none",
}


def get_sweep() -> dict[str, Any]:
    return {
        "title": "The eegjax benchmark",
        "config": "auto",
        "fields": {"data.step_s": 4.0},
        "grid": {
            "learner": {
                "auto": {},
                "DE with an SVM": DE_AND_SVM | CLASSIC,
                "band_capsnet with jo": CAPSULES | CLASSIC,
            },
            "split.protocol": ["trial", "stimulus", "subject"],
            "labels.noise": [0.0, 0.3],
        },
    }
