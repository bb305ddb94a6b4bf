"""Partial labels on SEED-V with the quirks of the authors' code, which the paper's tables reflect.

    eegjax train --config=pll_seed_v_as_published --data.path=SEED_V_FOLDER

Published for PRODEN at q = 0.4: 58.83%. Use it only to compare with those tables: the scaler sees
test data, and the learning rate has dropped a hundredfold after 20 steps.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config("pll_seed_v")
    config.data.scaling = "minmax_with_test"
    config.method.as_published = True
    config.train.update(
        milestone_unit="step", unscheduled=("dnpl", "supervised"), keep="lowest_loss"
    )
    return config
