"""The neural networks, as Flax Linen modules, one per file.

In: a batch of windows, [batch, channel, time or feature]. Out: logits, or an `Output` that also
holds an embedding. A model knows nothing of labels. Read `mlp.py` first.
"""

from eegjax.models.band_capsnet import BandCapsNet
from eegjax.models.capsnet import CapsNet
from eegjax.models.cnn_rnn import CNNRNN
from eegjax.models.conformer import Conformer
from eegjax.models.cont_cnn import ContinuousCNN
from eegjax.models.conv1d import Conv1D
from eegjax.models.dgcnn import DGCNN
from eegjax.models.eegnet import EEGNet
from eegjax.models.layers import Dense, batch_norm
from eegjax.models.linear import Linear
from eegjax.models.mlf_capsnet import MLFCapsNet
from eegjax.models.mlp import MLP
from eegjax.models.output import Output
from eegjax.models.tsception import TSception
from eegjax.models.view_cnn import ViewCNN
from eegjax.models.view_dnn import ViewDNN
