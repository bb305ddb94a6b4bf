"""The neural networks, as Flax Linen modules, one per file.

In: a batch of windows, [batch, channel, time or feature]. Out: logits, or an `Output` that also
holds an embedding. A model knows nothing of labels. Read `mlp.py` first.
"""

from eegjax.models.linear import Linear
from eegjax.models.output import Output
from eegjax.models.view_cnn import ViewCNN
from eegjax.models.view_dnn import ViewDNN
