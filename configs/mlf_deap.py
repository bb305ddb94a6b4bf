"""MLF-CapsNet on DEAP, in the paper's settings and protocol (Liu et al. 2020).

    eegjax train --config=mlf_deap --data.path=DEAP_FOLDER

Published for valence: 97.97%, or 62.57% with --data.baseline=none. Expect the run to be
marked leaky. Other ratings: --data.target=arousal or dominance.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config("jo_deap")
    config.labels.noise = 0.0
    config.model.update(name="mlf_capsnet", initializer=None)  # Keras's, as in the authors' code
    config.method.update(name="supervised", warmup=None)
    config.train.update(epochs=40, learning_rate=1e-5)
    return config
