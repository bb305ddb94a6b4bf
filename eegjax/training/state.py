"""What training is given and what it carries along."""

import dataclasses
from typing import Any, NamedTuple

import flax.linen as nn
import jax
from flax import struct

from eegjax.methods import Labels, Method, Variables


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The model, method and training settings that determine the compiled program.

    Equal recipes share one program.
    """

    model: nn.Module
    method: Method
    epochs: int
    batch_size: int
    learning_rate: float
    weight_decay: float = 0.0
    optimizer: str = "adam"
    milestones: tuple[int, ...] = ()  # at each, the learning rate drops tenfold
    milestone_unit: str = "epoch"
    keep: str = "last"  # whether to predict with the last epoch or the one of lowest loss
    ema: float = 0.0  # the decay per step of an average of the weights; 0 keeps none
    precision: str = "float32"  # the type to which matrix products round their operands
    crop_step: int = 0  # the samples from one window to the next, within which crops start
    channel_dropout: float = 0.0
    input_noise: float = 0.0  # a standard deviation, on the scaled input


class Tuning(NamedTuple):
    """The choices of `train.tune`, as arrays so that all of them share one compiled program."""

    decay: jax.Array  # weight decay, beside the recipe's
    epochs: jax.Array  # training stops after these
    indices: jax.Array  # the held-out windows, padded
    labels: Labels


class FoldArrays(NamedTuple):
    """One fold's training windows, as indices into data that all folds share."""

    indices: jax.Array  # [window]: each window's row in the data, padded like `labels`
    labels: Labels
    offset: jax.Array  # inputs are (x - offset) / scale
    scale: jax.Array
    key: jax.Array  # the fold's random key, as raw key data
    whitener: jax.Array | None = None
    following: jax.Array | None = None  # [window]: the row of the next overlapping one, or -1
    start: Variables | None = None  # pretrained variables
    tuning: Tuning | None = None


class Best(NamedTuple):
    """The variables after the epoch with the lowest training loss so far, and that loss."""

    variables: Variables
    loss: jax.Array


class TrainState(struct.PyTreeNode):
    """Everything about a fold that changes during training."""

    params: Any
    stats: Variables  # Flax collections other than params, such as batch statistics
    opt_state: Any
    label_state: Any
    key: jax.Array  # the random key, as raw key data, which checkpoints can hold
    epoch: jax.Array
    step: jax.Array
    average: Variables | None = None  # the moving average of the variables, if `ema` is set
    best: Best | None = None  # the epoch of lowest training loss, if the recipe keeps it
    held_out: jax.Array | None = None  # [epoch]: how many held-out windows were right

    @property
    def variables(self) -> Variables:
        return {"params": self.params, **self.stats}

    @property
    def result(self) -> Variables:
        """The variables to predict with: the best epoch's, else the average, else the latest."""
        return self.best.variables if self.best else self.average or self.variables
