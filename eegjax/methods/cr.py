"""CR: consistency between a clean and two noisy views (Wu et al. 2022)."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp

from eegjax.methods import confidence
from eegjax.methods.base import Batch, Forward, Variables
from eegjax.ops import partial


@dataclasses.dataclass(frozen=True)
class ConsistencyRegularisation(confidence.ConfidenceMethod):
    """Penalises non-candidates, and makes three views agree (Zhang and Etemad 2023, Eqs. 7 to 9).

    The loss is ``-sum_notS log(1 - p) + eta sum_views KL(w || p_view)``, with candidates S and
    ``eta = epoch / epochs``. The views are the window itself, and the window plus Gaussian noise of
    standard deviation 0.2 and 0.8. After each step, the confidence w becomes the geometric mean of
    their probabilities, renormalised over S. Without `disambiguate`, eta is 0. See
    `ConfidenceMethod` for the inherited fields.

    Attributes:
        as_published: Whether the noisy views update the batch statistics, as in the authors' code.
        noise_mean: The mean of the noise.
    """

    config_name: ClassVar = "cr"

    as_published: bool = False
    noise_mean: float = confidence.NOISE_MEAN

    def objective(
        self, forward: Forward, variables: Variables, state: jax.Array, batch: Batch
    ) -> tuple[jax.Array, tuple[Variables, jax.Array]]:
        keys = iter(jax.random.split(batch.key, 5))
        clean, variables = forward(variables, batch.x, next(keys))
        loss = partial.non_candidate_loss(clean.logits, batch.candidates)
        if not self.disambiguate:
            return batch.mean(loss), (variables, state)
        logits = [clean.logits]
        for spread in (confidence.WEAK_NOISE, confidence.STRONG_NOISE):
            noisy = confidence.augmented(batch.x, spread, next(keys), self.noise_mean)
            output, shifted = forward(variables, noisy, next(keys))
            variables = shifted if self.as_published else variables
            logits.append(output.logits)
        views, ramp = jnp.stack(logits), batch.clock.epoch / batch.clock.epochs
        loss += ramp * partial.consistency_loss(views, state[batch.rows])
        refined = partial.cr_confidence(jax.lax.stop_gradient(views), batch.candidates)
        return batch.mean(loss), (variables, state.at[batch.rows].set(refined))
