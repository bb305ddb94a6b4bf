"""The inputs of training (`Recipe`, `FoldArrays`) and its state (`TrainState`)."""

import dataclasses
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import optax
from flax import struct

from eegjax.methods import Labels, Method, Variables


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The model, method and training settings that determine the compiled program.

    A recipe is hashable: pass it to `jax.jit` as a static argument. Equal ones share a program.

    Attributes:
        model: maps windows [batch, channel, time or feature] to logits or an `Output`.
        method: the loss, and the updates of the label state.
        epochs: the number of epochs in all.
        batch_size: the windows per step.
        learning_rate: the rate before any milestone.
        weight_decay: the optimiser's own if it has one, and otherwise an L2 term in the gradient.
        optimizer: the name of one of Optax's ("sgd" has a momentum of 0.9), or a transformation,
            which brings its own rate and decay.
        milestones: the learning rate drops tenfold after each of these numbers of epochs or steps.
        milestone_unit: "epoch" or "step".
        keep: the epoch to predict with, "last", "lowest_loss" or "best_validation".
        ema: the decay per step of a moving average of the variables; 0 keeps none.
        precision: "float32", "tf32" or "bfloat16", for the operands of the model's matrix products.
        crop_step: the samples between overlapping windows, within which random crops start.
        channel_dropout: the probability of zeroing a channel of a training window.
        input_noise: the standard deviation of Gaussian noise on the scaled training windows.
        schedule: "constant", "cosine", or "step" for tenfold drops.
        warmup: the share of the steps over which the rate rises from 0.
        clip: the largest global norm of a gradient; 0 clips none.
        patience: stops after so many epochs without a better validation score; 0 never does.
    """

    model: nn.Module
    method: Method
    epochs: int
    batch_size: int
    learning_rate: float
    weight_decay: float = 0.0
    optimizer: str | optax.GradientTransformation = "adam"
    milestones: tuple[int, ...] = ()
    milestone_unit: str = "epoch"
    keep: str = "last"
    ema: float = 0.0
    precision: str = "float32"
    crop_step: int = 0
    channel_dropout: float = 0.0
    input_noise: float = 0.0
    schedule: str = "constant"
    warmup: float = 0.0
    clip: float = 0.0
    patience: int = 0


def is_on(value: Any) -> bool:
    """Whether a recipe's number switches its part on. A traced one always does."""
    return isinstance(value, jax.Array) or bool(value)


class HeldOut(NamedTuple):
    """Training trials that the network does not learn from, padded to whole batches."""

    indices: jax.Array
    labels: Labels


class Tuning(NamedTuple):
    """The choices of `train.tune`, as arrays so that all of them share one compiled program."""

    decay: jax.Array  # weight decay, added to the recipe's
    epochs: jax.Array  # training stops after these
    held_out: HeldOut


class FoldArrays(NamedTuple):
    """One fold's training windows, as indices into data that all folds share."""

    indices: jax.Array  # [window]: its row in the data, padded like `labels` to whole batches
    labels: Labels
    offset: jax.Array  # inputs are (x - offset) / scale
    scale: jax.Array
    key: jax.Array  # the fold's random key, as raw key data
    whitener: jax.Array | None = None  # [channel, channel]
    following: jax.Array | None = None  # [window]: the row of the next overlapping one, or -1
    start: Variables | None = None  # pretrained variables
    tuning: Tuning | None = None
    validation: HeldOut | None = None
    # In place of the recipe's numbers, by config field, as in {"method.alpha": 0.5}.
    hyperparameters: dict[str, Any] | None = None


class Best(NamedTuple):
    """The variables after the best epoch so far, and its training loss or validation error."""

    variables: Variables
    loss: jax.Array


class TrainState(struct.PyTreeNode):
    """Everything about a fold that changes during training, as a pytree that checkpoints hold.

    Attributes:
        params: the model's Flax "params" collection.
        stats: its other collections, such as batch statistics.
        opt_state: the Optax state.
        label_state: the method's state, as `Method.init` builds it.
        key: the next epoch's random key, as raw key data.
        epoch: the number of finished epochs, a scalar.
        step: the number of optimiser steps taken, a scalar.
        average: the moving average of the variables, if `Recipe.ema` is set.
        best: the best epoch so far, if `Recipe.keep` asks for it.
        held_out: [epoch], the count of correct held-out windows, if the fold has `tuning`.
        stale: the epochs since the validation score last rose, if `Recipe.patience` is set.
    """

    params: Any
    stats: Variables
    opt_state: Any
    label_state: Any
    key: jax.Array
    epoch: jax.Array
    step: jax.Array
    average: Variables | None = None
    best: Best | None = None
    held_out: jax.Array | None = None
    stale: jax.Array | None = None

    @property
    def variables(self) -> Variables:
        return {"params": self.params, **self.stats}

    @property
    def result(self) -> Variables:
        """The variables to predict with: the best epoch's, else the average, else the latest."""
        return self.best.variables if self.best else self.average or self.variables
