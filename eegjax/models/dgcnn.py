"""The dynamical graph CNN (Song et al. 2018): a graph filter on a learned channel adjacency."""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.models.layers import Dense
from eegjax.models.output import Output


def chebyshev_terms(adjacency: jax.Array, x: jax.Array) -> jax.Array:
    """Applies the Chebyshev polynomials T0, T1 and T2 of the graph's Laplacian to `x`.

    The Laplacian is normalised and shifted into [-1, 1]. The three results are concatenated along
    the last axis of [batch, channel, feature].
    """
    adjacency = nn.relu(adjacency + adjacency.T)
    scale = jax.lax.rsqrt(adjacency.sum(-1) + 1e-6)
    shifted = -scale[:, None] * adjacency * scale[None]
    once = jnp.einsum("ij,bjf->bif", shifted, x)
    return jnp.concatenate([x, once, 2 * jnp.einsum("ij,bjf->bif", shifted, once) - x], -1)


class DGCNN(nn.Module):
    """A Chebyshev graph convolution on a learned, non-negative adjacency (Song et al. 2018).

    The channels are the nodes. The convolution is ``relu(sum_k T_k(L) x W_k + b)`` for k from 0 to
    2, with L as in `chebyshev_terms`. A dense ReLU layer of 64 and a linear output layer follow.

    Attributes:
        classes: The number of classes.
        width: The number of features per node after the convolution.
        dropout: The share of the dense layer's units that are dropped in training.
    """

    config_name: ClassVar = "dgcnn"
    traits: ClassVar = {"needs": "features", "per_channel": True}

    classes: int
    width: int = 32
    dropout: float = 0.0

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Output:
        """Classifies a batch of windows.

        Args:
            x: [batch, channel, feature], as a rule the differential entropy of each band.
            train: Whether dropout is on.

        Returns:
            Logits [batch, class], and the dense layer [batch, 64] as the embedding.
        """
        adjacency = self.param("adjacency", nn.initializers.uniform(0.1), (x.shape[1],) * 2)
        nodes = nn.relu(Dense(self.width)(chebyshev_terms(adjacency, x)))
        hidden = nn.relu(Dense(64)(nodes.reshape(len(x), -1)))
        dropped = nn.Dropout(self.dropout, deterministic=not train)(hidden)
        return Output(Dense(self.classes)(dropped), hidden)
