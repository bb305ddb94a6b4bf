"""When joint optimisation starts to relabel, judged on training windows that it holds out.

Until a network memorises, it agrees with held-out labels as often as with the others. Relabelling
earlier would freeze a weak network's errors, and later would reproduce the wrong labels.
"""

import jax
import jax.numpy as jnp

from eegjax.methods.base import Clock, Labels, masked_mean

_STRIDES = (10, 11)  # one window in so many is held out
_LONGEST = 0.75  # of the epochs
_MEMORISED = 0.5  # of the labels that the network would otherwise contradict
_SKEWED = 3  # standard errors


def held_out_of(labels: Labels) -> jax.Array:
    """A mask [window] of the windows whose labels are not trained on during the warm-up.

    That is every tenth, or every eleventh if the classes are periodic and the tenths unbalanced.
    """
    counts, classes = jnp.arange(len(labels.valid)) + 1, jnp.float32(labels.candidates)
    tenths, elevenths = (labels.valid & (counts % stride == 0) for stride in _STRIDES)
    shares = masked_mean(classes, labels.valid)
    skewed = jnp.abs(masked_mean(classes, tenths) - shares) > _sampling_error(
        shares, tenths, _SKEWED
    )
    return jnp.where(skewed.any(), elevenths, tenths)


def longest(clock: Clock) -> int:
    """The number of epochs after which the warm-up ends in any case."""
    return max(round(_LONGEST * clock.epochs), 1)


def agreement(probs: jax.Array, labels: Labels, among: jax.Array) -> jax.Array:
    """Among the windows of the mask `among`, the share whose predicted class is a candidate."""
    allowed = jnp.take_along_axis(jnp.asarray(labels.candidates), probs.argmax(-1)[:, None], -1)
    return masked_mean(allowed[:, 0].astype(probs.dtype), among)


def _sampling_error(share: jax.Array, among: jax.Array, standard_errors: int = 2) -> jax.Array:
    """So many binomial standard errors of a `share` among the windows of the mask `among`."""
    return standard_errors * jnp.sqrt(share * (1 - share) / jnp.maximum(among.sum(), 1))


def memorises(probs: jax.Array, labels: Labels) -> jax.Array:
    """Whether `probs` [window, class] follow the trained labels more than the held-out ones."""
    held_out = held_out_of(labels)
    held_out_agreement = agreement(probs, labels, held_out)
    gap = agreement(probs, labels, labels.valid & ~held_out) - held_out_agreement
    return gap > jnp.maximum(
        _MEMORISED * (1 - held_out_agreement), _sampling_error(held_out_agreement, held_out)
    )


def beats_labels(probs: jax.Array, labels: Labels) -> jax.Array:
    """Whether `probs` [window, class] are right more often than the labels, on held-out windows.

    On its more confident half, the network's agreement c with the labels estimates their accuracy.
    A network of that accuracy agrees with c² + (1 - c)² / (classes - 1) of all labels, if wrong
    ones fall evenly. It must beat that, and also chance by two standard errors. A weak network errs
    even where it is most confident, so it underrates the labels and can pass wrongly.
    """
    held_out, classes = held_out_of(labels), probs.shape[-1]
    confidence = probs.max(-1)
    most_confident = held_out & (
        confidence >= jnp.nanmedian(jnp.where(held_out, confidence, jnp.nan))
    )
    label_accuracy = agreement(probs, labels, most_confident)
    break_even = label_accuracy**2 + (1 - label_accuracy) ** 2 / (classes - 1)
    predicted = masked_mean(jax.nn.one_hot(probs.argmax(-1), classes), held_out)
    chance = predicted @ masked_mean(labels.candidates.astype(probs.dtype), held_out)
    return agreement(probs, labels, held_out) > jnp.maximum(
        break_even, chance + _sampling_error(chance, held_out)
    )
