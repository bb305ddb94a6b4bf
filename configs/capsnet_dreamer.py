"""The plain CapsNet on DREAMER, in the MLF-CapsNet paper's settings and protocol.

    eegjax train --config=capsnet_dreamer --data.path=DREAMER.mat

Published for valence: 93.94%, with windows shuffled into folds.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config("mlf_dreamer")
    config.model.name = "capsnet"
    config.train.epochs = 20
    return config
