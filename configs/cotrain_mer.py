"""Two-view co-training on a trial table, with the paper's preprocessing of its MER data.

    eegjax train --config=cotrain_mer --data.path=trials.csv

MER is private. Published: 95.66% for valence and 77.56% for arousal. The labels come from the
column `label`; for ratings, add --data.target=valence --data.threshold=VALUE.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config("cotrain_seed")
    config.data.update(name="recordings", bandpass=(0.3, 64), resample=250)
    config.data.update(average_reference=True, ica=True)
    return config
