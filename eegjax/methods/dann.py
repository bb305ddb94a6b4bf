"""DANN: an embedding in which a second classifier cannot tell the new person from the others."""

import dataclasses
from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

from eegjax.methods.base import (
    Batch,
    Forward,
    Method,
    Variables,
    masked_mean,
    target_loss,
    uniform_over,
)
from eegjax.models import Output

_HIDDEN = 64


def _domain_classifier() -> nn.Module:
    return nn.Sequential([nn.Dense(_HIDDEN), nn.relu, nn.Dense(1)], parent=None)


@dataclasses.dataclass(frozen=True)
class Dann(Method):
    """Domain-adversarial training (Ganin et al., JMLR 2016), for new people. It is transductive.

    A small network learns to tell the test trials' unlabelled windows from the rest, by the model's
    embedding. The model gets that gradient reversed, times ``alpha (2 / (1 + exp(-10 p)) - 1)``,
    where p is the share of the epochs done. There is no label state.

    Attributes:
        alpha: The final weight of the reversed gradient.
    """

    config_name: ClassVar = "dann"
    defaults: ClassVar = {"split.transductive": True}
    uses_unlabelled: ClassVar = True

    alpha: float = 1.0

    def init_params(self, key: jax.Array, example: Output) -> Any:
        return _domain_classifier().init(key, example.embedding.reshape(1, -1))["params"]

    def objective(
        self, forward: Forward, variables: Variables, state: Any, batch: Batch
    ) -> tuple[jax.Array, tuple[Variables, Any]]:
        output, variables = forward(variables, batch.x, batch.key)
        fit = target_loss(output, uniform_over(batch.candidates))
        weight = self.alpha * jnp.tanh(5 * batch.clock.epoch / batch.clock.epochs)
        embedding = output.embedding.reshape(len(batch.x), -1)
        reversed_ = jax.lax.stop_gradient((1 + weight) * embedding) - weight * embedding
        logits: Any = _domain_classifier().apply(
            {"params": variables["params"]["method"]}, reversed_
        )
        source, target = batch.domains
        errors = optax.sigmoid_binary_cross_entropy(logits[:, 0], target)
        # The domains weigh alike, however few windows the new person has.
        domain_loss = (masked_mean(errors, source) + masked_mean(errors, target)) / 2
        both = source.any() & target.any()
        return masked_mean(fit, batch.labelled) + both * domain_loss, (variables, state)
