"""`data.name` to its reader."""

from eegjax.data import deap, synthesis, trial_table
from eegjax.data.trials import Dataset
from eegjax.settings import Data

_READERS = {
    "simulated": synthesis.open_dataset,
    "deap": deap.open_dataset,
    "recordings": trial_table.open_dataset,
}


def open_dataset(data: Data) -> Dataset:
    return _READERS[data.name](data)
