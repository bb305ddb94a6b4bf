"""The most accurate start for your own data, whether its labels are good or not.

    eegjax train trials.csv
    eegjax train --config=auto --data.path=trials.csv

Covariances, band power and the evoked waveform, recentred per session, and a linear model that
weighs these views, corrects the labels and takes a prior from the other subjects. 5 folds of whole
trials.
"""

from ml_collections import ConfigDict

import eegjax


def get_config() -> ConfigDict:
    config = eegjax.get_config()
    config.preset = "own_data"
    config.data.update(features="covariance", bands="bank", align="session")
    config.model.name = "linear"
    config.method.name = "auto"
    return config
