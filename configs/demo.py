"""A small JO-CapsNet on simulated EEG with 30% of the training labels wrong. No download.

    eegjax train --config=demo

It prints the plain network's score, JO's, and how many labels JO repaired, all marked as simulated.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config()
    config.data.name = "simulated"
    config.data.simulation.update(subjects=2, trials=40, seconds=30, channels=8, effect=3.0)
    config.data.update(window_s=0.25, step_s=0.25)
    config.split.update(folds=2, only=(0,))
    config.labels.update(noise=0.3, unit="window")
    config.model.update(name="capsnet", width=16)
    config.method.update(name="jo", compare=True)
    config.train.update(epochs=12, batch_size=64, learning_rate=3e-3)
    return config
