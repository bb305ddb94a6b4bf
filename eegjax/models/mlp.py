"""The multi-layer perceptron that the capsule papers use as a baseline."""

import flax.linen as nn
import jax

from eegjax.models.layers import Dense
from eegjax.models.output import Output


class MLP(nn.Module):
    classes: int
    hidden: tuple[int, ...] = (64, 32, 16)
    dropout: float = 0.0

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Output:
        x = x.reshape(len(x), -1)
        for units in self.hidden:
            x = nn.Dropout(self.dropout, deterministic=not train)(nn.relu(Dense(units)(x)))
        return Output(Dense(self.classes)(x), x)
