"""JO-CapsNet on DEAP, in the paper's settings and protocol (Li et al. 2022).

    eegjax train --config=jo_deap --data.path=DEAP_FOLDER

Published for valence with 30% of labels wrong: 85.26%. The protocol shuffles windows after
subtracting a baseline waveform, so expect the run to be marked leaky. For a score on new trials,
add --split.protocol=trial. For the plain network's score too, add --method.compare=True.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config()
    config.data.update(
        name="deap", target="valence", baseline="waveform", scaling="across_channels"
    )
    config.data.update(window_s=1.0, step_s=1.0)
    config.split.update(protocol="window", folds=10)
    config.labels.update(noise=0.3, unit="window")
    # The paper leaves these open. At its rate, Keras's smaller first kernel learns too slowly.
    config.model.update(name="capsnet", initializer="torch")
    config.method.update(name="jo", warmup="held_out")
    config.train.update(epochs=70, batch_size=100, learning_rate=1e-5)
    config.train.precision = "tf32"  # on a GPU, as for PyTorch's convolutions
    return config
