"""Partial labels on SEED-V (Zhang and Etemad), with sound training defaults.

    eegjax train --config=pll_seed_v --data.path=SEED_V_FOLDER --method.name=pico

The methods are dnpl, proden, cavl, lw, cr and pico. To compare with the paper's tables, use
pll_seed_v_as_published.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config()
    config.repeats = 5
    config.data.update(name="seed_v", scaling="minmax")
    config.split.protocol = "published"
    config.labels.update(ambiguity=0.4, always_ambiguous=True, unit="window")
    config.model.name = "conv1d"
    config.method.name = "proden"
    config.train.update(optimizer="sgd", learning_rate=0.01, weight_decay=1e-4, milestones=(5, 20))
    config.train.update(epochs=30, batch_size=8)
    config.train.precision = "tf32"  # on a GPU, as for PyTorch's convolutions
    return config
