"""MLF-CapsNet on DREAMER, in the paper's settings and protocol (Liu et al. 2020).

    eegjax train --config=mlf_dreamer --data.path=DREAMER.mat

Published for valence: 94.59%, with windows shuffled into folds.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config("mlf_deap")
    config.data.name = "dreamer"
    config.train.update(epochs=30, learning_rate=1e-4)
    return config
