"""What a model returns."""

from typing import NamedTuple

import jax


class Output(NamedTuple):
    """A model may return bare logits instead; they then stand in for the embedding too."""

    logits: jax.Array  # [batch, class]; their softmax is the model's probabilities
    embedding: jax.Array  # [batch, feature]: the last hidden layer
    lengths: jax.Array | None = None  # [batch, class]: capsule models only
