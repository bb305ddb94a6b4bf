"""What the partial-label methods share: a confidence over each window's candidates."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from eegjax.methods.base import Batch, Clock, Labels, Method, Variables, uniform_over
from eegjax.models import Output
from eegjax.ops.losses import cross_entropy, safe_log
from eegjax.ops.partial import proden_confidence

WEAK_NOISE, STRONG_NOISE = 0.2, 0.8
NOISE_MEAN = 0.5


def augmented(x: jax.Array, spread: float, key: jax.Array, mean: float = NOISE_MEAN) -> jax.Array:
    """Adds Gaussian noise with this `mean` and the standard deviation `spread` to `x`."""
    return x + mean + spread * jax.random.normal(key, x.shape, x.dtype)


def after_warmup(share: float, committed: jax.Array, logits: jax.Array, batch: Batch) -> jax.Array:
    """The `committed` confidence, or PRODEN's during the first `share` of the epochs."""
    warmed_up = batch.clock.epoch >= round(share * batch.clock.epochs)
    return jnp.where(warmed_up, committed, proden_confidence(logits, batch.candidates))


@dataclasses.dataclass(frozen=True)
class ConfidenceMethod(Method):
    """The base of partial-label methods that disambiguate (Zhang and Etemad 2023, Section III-B).

    The label state is a confidence w [window, class], which starts uniform over the candidates
    (Eq. 1). The loss is ``-sum_j w_j log p_j`` (Eq. 3), where p are the model's probabilities.
    Subclasses define `refine`, which updates w after each step.

    Attributes:
        disambiguate: Whether w is updated at all (the paper's LD).
        pool: Whether w is averaged over each trial's windows after every epoch.
    """

    disambiguate: bool = True
    pool: bool = False

    # A full candidate set is just the most ambiguous label, as in the paper.
    uses_unlabelled: ClassVar[bool] = True

    def refine(self, logits: jax.Array, candidates: jax.Array) -> jax.Array:
        """Computes the next confidence of a batch's windows.

        Args:
            logits: [batch, class], from this step and with no gradient.
            candidates: [batch, class], boolean.

        Returns:
            The confidence, [batch, class].
        """
        raise NotImplementedError

    def renormalised(self, confidence: jax.Array, candidates: jax.Array) -> jax.Array:
        """Rescales a pooled confidence so that it sums to one over each window's candidates."""
        return proden_confidence(safe_log(confidence), candidates)

    def init(self, labels: Labels, variables: Variables, example: Output) -> Any:
        return uniform_over(labels.candidates)

    def loss(self, state: Any, output: Output, batch: Batch) -> jax.Array:
        return cross_entropy(output.logits, state[batch.rows])

    def after_step(self, state: Any, output: Output, batch: Batch) -> Any:
        if not self.disambiguate:
            return state
        return state.at[batch.rows].set(self.refine(output.logits, batch.candidates))

    def after_epoch(self, state: Any, labels: Labels, clock: Clock) -> Any:
        if not (self.pool and self.disambiguate):
            return state
        return self.renormalised(labels.pooled(state), labels.candidates)

    def belief(self, state: Any, labels: Labels) -> jax.Array:
        return uniform_over(state * labels.candidates)
