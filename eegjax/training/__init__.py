"""The one gradient trainer, which runs any model with any method on many folds at once.

In: a `Recipe`, the windows, and each fold's `FoldArrays`. Out: each fold's final `TrainState`,
with checkpoints on the way. Read `state.py` first, then `step.py`.
"""

from eegjax.training.functional import Trainer, trainer
from eegjax.training.state import FoldArrays, Recipe, TrainState
