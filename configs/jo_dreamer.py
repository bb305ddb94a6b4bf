"""JO-CapsNet on DREAMER, in the paper's settings and protocol (Li et al. 2022).

    eegjax train --config=jo_dreamer --data.path=DREAMER.mat

Published for valence with 30% of labels wrong: 76.67%. The protocol shuffles windows into folds;
for a score on new trials, add --split.protocol=trial.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config("jo_deap")
    config.data.name = "dreamer"
    config.train.epochs = 36
    return config
