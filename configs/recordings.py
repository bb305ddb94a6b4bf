"""The starting point for your own data: DE features, 5 folds of whole trials, an MLP.

    eegjax train --config=recordings --data.path=trials.csv

Change only method.name or model.name for another sensible run: the features and the training
settings are left open here, so each model brings its own.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config()
    config.preset = "own_data"
    config.data.update(name="recordings", window_s=1.0)
    config.split.update(protocol="trial", folds=5)
    config.model.name = "mlp"
    return config
