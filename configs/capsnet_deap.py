"""The plain CapsNet that JO-CapsNet is compared with, in that paper's settings and protocol.

    eegjax train --config=capsnet_deap --data.path=DEAP_FOLDER

Published for valence with 30% of labels wrong: 80.70%. Expect the run to be marked leaky.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config("jo_deap")
    config.method.update(name="supervised", warmup=None)
    return config
