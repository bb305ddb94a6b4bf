"""The multi-layer perceptron that the capsule papers use as a baseline."""

from typing import ClassVar

import flax.linen as nn
import jax

from eegjax.models.layers import Dense
from eegjax.models.output import Output


class MLP(nn.Module):
    """Layers of ``dropout(relu(x W + b))`` on the flattened window, and a linear output layer.

    The default sizes are those of the MLP baseline that Li et al. (2022) compare with.

    Attributes:
        classes: The number of classes.
        hidden: The number of units in each hidden layer.
        dropout: The share of each hidden layer's units that are dropped in training.
    """

    config_name: ClassVar = "mlp"

    classes: int
    hidden: tuple[int, ...] = (64, 32, 16)
    dropout: float = 0.0

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Output:
        """Classifies a batch of windows.

        Args:
            x: [batch, ...], the windows.
            train: Whether dropout is on.

        Returns:
            Logits [batch, class], and the last hidden layer as the embedding.
        """
        x = x.reshape(len(x), -1)
        for units in self.hidden:
            x = nn.Dropout(self.dropout, deterministic=not train)(nn.relu(Dense(units)(x)))
        return Output(Dense(self.classes)(x), x)
