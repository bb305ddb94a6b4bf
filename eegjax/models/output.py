"""What a model returns."""

from typing import NamedTuple

import jax


class Output(NamedTuple):
    """A model's output. A model may return bare logits instead, which are then its embedding too.

    Attributes:
        logits: [batch, class]. Their softmax is the model's probabilities.
        embedding: [batch, feature], the last hidden layer.
        lengths: [batch, class], the lengths of the class capsules. None for other models.
    """

    logits: jax.Array
    embedding: jax.Array
    lengths: jax.Array | None = None
