"""A recipe's optimiser, and the schedule of its learning rate."""

import inspect

import jax
import jax.numpy as jnp
import optax

from eegjax.training.state import Recipe, TrainState, is_on

_SGD_MOMENTUM = 0.9
_STEP_DROPS = (0.5, 0.75)  # shares of the training
# The papers' two optimisers. Their checkpoints hold a state without the learning rate.
_DIRECTIONS = {"adam": optax.scale_by_adam(), "sgd": optax.trace(_SGD_MOMENTUM)}


def optimizer_for(recipe: Recipe) -> optax.GradientTransformation:
    """The transformation whose updates, times `step_size`, are added to the params."""
    clipping = [optax.clip_by_global_norm(recipe.clip)] if is_on(recipe.clip) else []
    if not isinstance(recipe.optimizer, str):
        return optax.chain(*clipping, recipe.optimizer)
    # Unless the optimiser has its own, weight decay is an L2 term, as in the papers' code.
    decay = [optax.add_decayed_weights(recipe.weight_decay)] if is_on(recipe.weight_decay) else []
    if recipe.optimizer in _DIRECTIONS:
        return optax.chain(*clipping, *decay, _DIRECTIONS[recipe.optimizer])
    factory = getattr(optax, recipe.optimizer)
    if has_own_decay(recipe):
        return optax.chain(
            *clipping, factory(recipe.learning_rate, weight_decay=recipe.weight_decay)
        )
    return optax.chain(*clipping, *decay, factory(recipe.learning_rate))


def has_own_decay(recipe: Recipe) -> bool:
    """Whether weight decay is the optimiser's business, and so is not in the gradient."""
    if not isinstance(recipe.optimizer, str):
        return True
    return "weight_decay" in inspect.signature(getattr(optax, recipe.optimizer)).parameters


def step_size(recipe: Recipe, state: TrainState, total_steps: jax.Array) -> jax.Array | float:
    """The factor on this step's updates: the schedule, times any rate that the optimiser lacks."""
    rate = -recipe.learning_rate if recipe.optimizer in tuple(_DIRECTIONS) else 1.0
    elapsed = state.epoch if recipe.milestone_unit == "epoch" else state.step
    drops = sum(elapsed >= milestone for milestone in recipe.milestones)
    done = state.step / total_steps
    if recipe.schedule == "step" and not recipe.milestones:
        drops = sum(done >= share for share in _STEP_DROPS)
    size = rate * 0.1**drops
    if recipe.schedule == "cosine":
        decayed = jnp.clip((done - recipe.warmup) / (1 - recipe.warmup), 0, 1)
        size *= (1 + jnp.cos(jnp.pi * decayed)) / 2
    return size * jnp.minimum(done / recipe.warmup, 1) if is_on(recipe.warmup) else size
