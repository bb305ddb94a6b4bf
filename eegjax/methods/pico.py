"""PiCO: prototypes and contrastive learning with a momentum encoder (Wang et al. 2022)."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import optax

from eegjax.methods.base import Batch, Clock, Forward, Labels, Variables
from eegjax.methods.confidence import WEAK_NOISE, ConfidenceMethod, after_warmup, augmented
from eegjax.models import Output
from eegjax.ops import contrastive
from eegjax.ops.contrastive import NO_CLASS, unit_length
from eegjax.ops.losses import cross_entropy
from eegjax.ops.partial import best_candidate

_KEY_MOMENTUM = 0.999
_CONTRASTIVE_WEIGHT = 0.5


class Memory(NamedTuple):
    """The label state of PiCO."""

    confidence: jax.Array  # [window, class]: the targets of the cross-entropy
    prototypes: jax.Array  # [class, dim]: a running mean of each class's embeddings
    key_encoder: Variables  # a slowly moving average of the model, which embeds the keys
    queue: jax.Array  # [entry, dim]: a ring buffer of recent keys
    queue_classes: jax.Array  # [entry]: the class predicted for each key, or NO_CLASS while empty
    enqueued: jax.Array  # the position in the queue at which the next key is written


@dataclasses.dataclass(frozen=True)
class Pico(ConfidenceMethod):
    """Disambiguates by class prototypes of the embedding (Zhang and Etemad 2023, Eqs. 10 to 14).

    The loss is cross-entropy against the confidence w, plus 0.5 times the supervised contrastive
    loss (Eqs. 11 and 14), or InfoNCE without `disambiguate` (Eq. 10). Each step takes
    ``w <- phi w + (1 - phi) one_hot(c)``, where c is the candidate with the nearest prototype
    (Eq. 13), and phi falls from 0.95 to 0.8 over training. The label state is a `Memory`. See
    `ConfidenceMethod` for the inherited fields.

    Attributes:
        contrastive: Whether the loss has the contrastive term. A model that returns bare logits
            never has it.
        as_published: Whether the key encoder gets the input without noise and phi is fixed at 0.99,
            as in the code of Zhang and Etemad.
        queue_size: How many recent keys are kept to contrast with.
        warmup: The share of the epochs in which PRODEN's update of w is used instead.
    """

    config_name: ClassVar = "pico"
    static_fields: ClassVar = ("queue_size",)

    contrastive: bool = True
    as_published: bool = False
    queue_size: int = 1000
    warmup: float = 0.0

    def init(self, labels: Labels, variables: Variables, example: Output) -> Memory:
        classes, dim = labels.candidates.shape[-1], example.embedding.shape[-1]
        return Memory(
            confidence=super().init(labels, variables, example),
            prototypes=jnp.zeros((classes, dim)),
            key_encoder=variables if self.contrastive else {},
            queue=jnp.zeros((self.queue_size, dim)),
            queue_classes=jnp.full(self.queue_size, NO_CLASS, jnp.int32),
            enqueued=jnp.zeros((), jnp.int32),
        )

    def _contrast(
        self,
        forward: Forward,
        params: optax.Params,
        state: Memory,
        batch: Batch,
        queries: jax.Array,
        pseudo_labels: jax.Array,
    ) -> tuple[jax.Array, Memory]:
        """Returns each query's contrastive loss, and the state with a new key encoder and queue."""
        noise_key, dropout_key = jax.random.split(jax.random.fold_in(batch.key, 1))
        key_params = optax.incremental_update(
            params, state.key_encoder["params"], 1 - _KEY_MOMENTUM
        )
        x = batch.x if self.as_published else augmented(batch.x, WEAK_NOISE, noise_key)
        output, key_encoder = forward({**state.key_encoder, "params": key_params}, x, dropout_key)
        keys = unit_length(output.embedding)
        if self.disambiguate:
            pool = jnp.concatenate([queries, keys, state.queue])
            classes = jnp.concatenate([pseudo_labels, pseudo_labels, state.queue_classes])
            loss = contrastive.supervised_contrastive_loss(pool, classes, len(queries))
        else:
            filled = state.queue_classes != NO_CLASS
            loss = contrastive.info_nce_loss(queries, keys, state.queue, filled)
        ring = (state.enqueued + jnp.cumsum(batch.valid) - 1) % self.queue_size
        slots = jnp.where(batch.valid, ring, self.queue_size)
        return loss, state._replace(
            key_encoder=key_encoder,
            queue=state.queue.at[slots].set(keys, mode="drop"),
            queue_classes=state.queue_classes.at[slots].set(pseudo_labels, mode="drop"),
            enqueued=(state.enqueued + batch.valid.sum()) % self.queue_size,
        )

    def objective(
        self, forward: Forward, variables: Variables, state: Memory, batch: Batch
    ) -> tuple[jax.Array, tuple[Variables, Memory]]:
        output, variables = forward(variables, batch.x, batch.key)
        queries = unit_length(output.embedding)
        assigned = best_candidate(output.logits, batch.candidates) * batch.valid[:, None]
        confidence = state.confidence[batch.rows]
        if self.disambiguate:
            fixed_queries = jax.lax.stop_gradient(queries)
            nearest = best_candidate(fixed_queries @ state.prototypes.T, batch.candidates)
            progress = batch.clock.epoch / batch.clock.epochs
            momentum = 0.99 if self.as_published else 0.95 - 0.15 * progress
            confidence += (1 - momentum) * (nearest - confidence) * batch.valid[:, None]
            logits = jax.lax.stop_gradient(output.logits)
            confidence = after_warmup(self.warmup, confidence, logits, batch)
            state = state._replace(
                confidence=state.confidence.at[batch.rows].set(confidence),
                prototypes=contrastive.moved_prototypes(state.prototypes, fixed_queries, assigned),
            )
        loss = cross_entropy(output.logits, confidence)
        # Without a hidden layer, the contrastive loss would act on the logits themselves.
        if self.contrastive and output.embedding is not output.logits:
            pseudo_labels = jnp.where(batch.valid, assigned.argmax(-1), NO_CLASS)
            params = jax.lax.stop_gradient(variables["params"])
            contrast, state = self._contrast(forward, params, state, batch, queries, pseudo_labels)
            loss += _CONTRASTIVE_WEIGHT * contrast
        return batch.mean(loss), (variables, state)

    def after_epoch(self, state: Memory, labels: Labels, clock: Clock) -> Memory:
        return state._replace(confidence=super().after_epoch(state.confidence, labels, clock))

    def belief(self, state: Memory, labels: Labels) -> jax.Array:
        return state.confidence
