"""Ways to train a network on imperfect labels, one per file.

A method is a loss and the label state that it keeps, such as pseudo-labels. In: a model's `Output`
and a `Batch` with its candidate mask. Out: a loss per window, and the next state. Read `base.py`
first, then `dnpl.py` as a short example.
"""

from eegjax.methods.base import (
    Batch,
    Clock,
    Forward,
    Labels,
    Method,
    Variables,
    masked_mean,
    target_loss,
    uniform_over,
)
from eegjax.methods.cavl import Cavl
from eegjax.methods.coral import Coral
from eegjax.methods.coteaching import CoTeaching
from eegjax.methods.cr import ConsistencyRegularisation
from eegjax.methods.dann import Dann
from eegjax.methods.dividemix import DivideMix
from eegjax.methods.dnpl import Dnpl
from eegjax.methods.elr import EarlyLearningRegularisation
from eegjax.methods.gce import GeneralisedCrossEntropy
from eegjax.methods.joint_optimisation import JointOptimisation
from eegjax.methods.lw import LeveragedWeighted
from eegjax.methods.mixup import Mixup
from eegjax.methods.pico import Pico
from eegjax.methods.proden import Proden
from eegjax.methods.supervised import Supervised
