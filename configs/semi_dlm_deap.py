"""The semi-supervised RBM framework on DEAP's liking ratings (Jia et al. 2014).

    eegjax train --config=semi_dlm_deap --data.path=DEAP_FOLDER

Published: an AUC of 0.705 to 0.852 by subject. Whole trials of all 40 channels are the samples.
Half of the labels are hidden, and that half, which is trained on without them, is classified.
"""

from ml_collections import ConfigDict

import eegjax
from eegjax.data.datasets import deap


def get_config() -> ConfigDict:
    config = eegjax.get_config()
    config.data.update(name="deap", target="liking", features="raw", window_s=60.0, step_s=60.0)
    config.data.channels = deap.EEG + deap.PERIPHERAL
    config.split.update(protocol="trial", folds=2, transductive=True)
    config.method.name = "semi_dlm"
    config.method.update(criterion="zero_stimulus", depth=2)
    config.train.learning_rate = 1e-3
    return config
