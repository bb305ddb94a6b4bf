"""Two-view co-training on SEED's signals, in the paper's settings.

    eegjax train --config=cotrain_seed --data.path=SEED_FOLDER

Published: 97.70%. Its folds appear to shuffle overlapping windows, so expect the run to be marked
leaky; add --split.protocol=trial for a score on new trials.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config()
    config.data.update(name="seed", window_s=4.0, step_s=2.0)
    config.data.bands = ((4, 8), (8, 13), (13, 30), (30, 64))
    config.split.update(protocol="window", folds=5)
    config.method.name = "cotrain"
    config.train.update(epochs=60, batch_size=32)
    config.train.precision = "tf32"  # on a GPU, as for PyTorch's convolutions
    return config
