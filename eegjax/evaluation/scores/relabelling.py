"""Counts what a method did to the training labels."""

from typing import NamedTuple

import numpy as np


class Relabelling(NamedTuple):
    """Counts of labels, which add up over folds."""

    single: int  # given labels that name one class
    changed: int  # of those, the ones that the method replaced
    changed_by_guessing: float  # the expected count, if the final labels were permuted at random
    undecided: int  # given labels that are ambiguous or missing
    settled: int  # of those, the ones for which it chose one class
    faulty: int  # labels that had one class before a fault was injected
    repaired: int  # of those, the ones that end with that class
    sound: int  # labels of one class, without an injected fault
    spoiled: int  # of those, the ones that the method replaced


def favoured(posterior: np.ndarray) -> np.ndarray:
    """Marks each row's most probable class, or all of those that tie."""
    return np.isclose(posterior, posterior.max(-1, keepdims=True))


def count(clean: np.ndarray, training: np.ndarray, final: np.ndarray) -> Relabelling:
    """Compares candidate masks [label, class]: before any fault, as trained on, and at the end.

    A label counts as changed only if the method no longer favours its class at all.
    """
    single, settled, truth_known = (mask.sum(-1) == 1 for mask in (training, final, clean))
    changed, injected = single & ~(training & final).any(-1), (training != clean).any(-1)
    kept_by_chance = training[single].sum(0) @ final[single].sum(0) / max(single.sum(), 1)
    return Relabelling(
        single=single.sum(),
        changed=changed.sum(),
        changed_by_guessing=single.sum() - kept_by_chance,
        undecided=np.sum(~single),
        settled=np.sum(~single & settled),
        faulty=np.sum(truth_known & injected),
        repaired=np.sum(truth_known & injected & (final == clean).all(-1)),
        sound=np.sum(truth_known & ~injected),
        spoiled=np.sum(truth_known & ~injected & changed),
    )
