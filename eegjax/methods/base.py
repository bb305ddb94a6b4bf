"""The template that every method follows, and what the trainer hands to it."""

import dataclasses
import logging
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp

from eegjax.models import Output
from eegjax.ops import losses
from eegjax.support import InputError

Variables = dict[str, Any]
# (variables, x, key) -> (output, variables with updated batch statistics). See `Method.objective`.
Forward = Callable[..., tuple[Output, Variables]]


def uniform_over(candidates: jax.Array) -> jax.Array:
    """Scales each row to sum to one. For a mask, that is Eq. 1 of Zhang and Etemad (2023)."""
    return candidates / jnp.sum(candidates, -1, keepdims=True)


def masked_mean(values: jax.Array, valid: jax.Array) -> jax.Array:
    """The mean over the first axis, padding left out."""
    valid = valid.reshape(-1, *[1] * (values.ndim - 1))
    return jnp.where(valid, values, 0).sum(0) / jnp.maximum(valid.sum(), 1)


class Labels(NamedTuple):
    """All that training knows of a fold's labels: a row per training window, then padding."""

    candidates: jax.Array  # [window, class], boolean
    trial: jax.Array  # [window]: equal for the windows of one trial
    valid: jax.Array  # [window]: False on padding
    subject: jax.Array | None = None  # [window]: its person, numbered from 0
    session: jax.Array | None = None  # [window]: equal for one person's windows of one session
    target: jax.Array | None = None  # [window]: True for a test or calibration trial's windows

    def pooled(self, values: jax.Array) -> jax.Array:
        """Replaces each row of `values` [window, class] by the mean over that window's trial."""
        weight = self.valid[:, None].astype(values.dtype)
        totals = jax.ops.segment_sum(values * weight, self.trial, len(weight))
        counts = jax.ops.segment_sum(weight, self.trial, len(weight))
        return (totals / jnp.maximum(counts, 1))[self.trial]


class Clock(NamedTuple):
    """How far training has come: the current epoch, and the number of epochs in all."""

    epoch: jax.Array  # counted from 0
    epochs: int


class Batch(NamedTuple):
    """The scaled windows of one step, with their labels. `valid` is False on padding."""

    x: jax.Array
    rows: jax.Array  # where these windows stand in `Labels` and in the label state
    candidates: jax.Array
    valid: jax.Array
    clock: Clock
    key: jax.Array
    trial: jax.Array | None = None  # this and the next three are as in `Labels`
    subject: jax.Array | None = None
    session: jax.Array | None = None
    target: jax.Array | None = None

    @property
    def labelled(self) -> jax.Array:
        """A mask [batch] of the real windows whose label rules out some class."""
        return self.valid & ~self.candidates.all(-1)

    @property
    def domains(self) -> tuple[jax.Array, jax.Array]:
        """Masks [batch] of the real windows outside `target`, and of those inside."""
        target = self.valid & (False if self.target is None else self.target)
        return self.valid & ~target, target

    def mean(self, values: jax.Array) -> jax.Array:
        """The mean of `values` over the batch's windows, without the padding."""
        return masked_mean(values, self.valid)


def target_loss(output: Output, targets: jax.Array) -> jax.Array:
    """The loss [batch] for `targets` [batch, class]: margin for capsules, else cross-entropy."""
    if output.lengths is None:
        return losses.cross_entropy(output.logits, targets)
    return losses.margin_loss(output.lengths, targets)


@dataclasses.dataclass(frozen=True)
class Method:
    """A loss, and the label state that it carries from step to step.

    The trainer calls `init` once, differentiates `objective` at every step, and calls `after_epoch`
    and `belief` at the end of every epoch. Subclasses define `loss`, and override the other hooks
    only if they keep label state. Hooks run under `jax.jit` and `jax.vmap`, so they must be pure,
    and keep the structure and shapes of the state.

    Attributes:
        uses_unlabelled: Whether training includes the windows for which every class is a candidate.
        networks: How many copies of the model are trained, each from its own initial weights. With
            several, outputs in training have a first axis [network], and predictions are the mean.
        static_fields: The numeric fields that stay Python numbers. The others reach the hooks as
            scalar arrays, so that all their values share a program. A field that cannot be traced,
            as when it sets a shape, is recognised without being named here.
    """

    uses_unlabelled: ClassVar[bool] = False
    networks: ClassVar[int] = 1
    static_fields: ClassVar[tuple[str, ...]] = ()

    def init_params(self, key: jax.Array, example: Output) -> Any:
        """Builds trainable parameters of the method's own, such as a head on the embedding.

        Args:
            key: A random key.
            example: The model's output for a batch of one window.

        Returns:
            A dict of arrays, which `objective` finds in ``variables["params"]["method"]``. By
            default None.
        """
        return None

    def init(self, labels: Labels, variables: Variables, example: Output) -> Any:
        """Builds the label state before the first step.

        Args:
            labels: The labels of all the fold's training windows.
            variables: The model's initial Flax variables.
            example: The model's output for a batch of one window, which shows its shapes.

        Returns:
            Any pytree of arrays, as a rule with a row per row of `labels`. By default it is empty.
        """
        return ()

    def loss(self, state: Any, output: Output, batch: Batch) -> jax.Array:
        """Computes the loss of each window. The default `objective` takes its mean without padding.

        Args:
            state: The label state. `batch.rows` selects this batch's rows of it.
            output: The model's output in training mode, with logits [batch, class].
            batch: The windows, with their candidates [batch, class].

        Returns:
            The losses, [batch].
        """
        raise NotImplementedError

    def after_step(self, state: Any, output: Output, batch: Batch) -> Any:
        """Updates the label state from one step's output.

        Args:
            state: The label state that `loss` saw.
            output: The output that `loss` saw, from before the update and with no gradient.
            batch: The step's windows.

        Returns:
            The next label state. By default it is unchanged.
        """
        return state

    def after_epoch(self, state: Any, labels: Labels, clock: Clock) -> Any:
        """Updates the label state after an epoch, with all of the fold's labels at hand.

        Args:
            state: The label state after the epoch's last step.
            labels: The labels of all the fold's training windows.
            clock: The epoch that has just ended, counted from 0, and the number of epochs.

        Returns:
            The next label state. By default it is unchanged.
        """
        return state

    def belief(self, state: Any, labels: Labels) -> jax.Array:
        """Estimates each training window's true class from the label state.

        Args:
            state: The label state.
            labels: The labels of all the fold's training windows.

        Returns:
            Probabilities [window, class]. By default they are uniform over the candidates.
        """
        return uniform_over(labels.candidates)

    def epoch_metrics(self, state: Any, labels: Labels) -> dict[str, jax.Array]:
        """Gives figures to watch after each epoch, in history.csv and TensorBoard.

        Args:
            state: The label state after `after_epoch`.
            labels: The labels of all the fold's training windows.

        Returns:
            Scalars by name. By default there are none.
        """
        return {}

    def objective(
        self, forward: Forward, variables: Variables, state: Any, batch: Batch
    ) -> tuple[jax.Array, tuple[Variables, Any]]:
        """Runs the model, `loss` and `after_step`. Override it to run the model more than once.

        Args:
            forward: The model in training mode, ``(variables, x, key) -> (output, variables)``.
                `x` may be any batch. `train=False` runs it without dropout or new statistics,
                `network=0` runs one of several networks, and `mask` [batch] marks the real rows of
                a batch whose length differs from the step's.
            variables: The model's Flax variables. The trainer differentiates by their "params".
            state: The label state.
            batch: The step's windows.

        Returns:
            ``(loss, (variables, state))``: the scalar mean loss, the variables with updated batch
            statistics, and the next label state.
        """
        output, variables = forward(variables, batch.x, batch.key)
        losses, name = self.loss(state, output, batch), type(self).__name__
        if jnp.ndim(losses) == 0:
            logging.warning(
                "%s.loss gives one number, so padding counts. Give one per window.", name
            )
        elif losses.shape != batch.valid.shape:
            raise InputError(
                f"{name}.loss gives the shape {losses.shape}, and must give one number per window,"
                f" {batch.valid.shape}.{' Sum over the networks.' * (self.networks > 1)}"
            )
        state = self.after_step(state, jax.lax.stop_gradient(output), batch)
        return batch.mean(losses), (variables, state)
