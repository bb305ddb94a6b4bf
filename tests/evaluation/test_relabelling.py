import itertools

import numpy as np
import pytest

from eegjax.evaluation.scores import relabelling


def masks(labels):
    return np.array([[name in label for name in "abc"] for label in labels])


def test_each_label_is_counted_by_what_became_of_it():
    clean, training, final = zip(
        ("a", "a", "a"),  # kept
        ("a", "a", "ab"),  # tied, which is no change
        ("a", "a", "b"),  # spoiled
        ("a", "b", "a"),  # repaired
        ("a", "b", "b"),  # left wrong
        ("a", "b", "c"),  # changed, and still wrong
        ("a", "ab", "a"),  # made ambiguous, and repaired
        ("a", "abc", "abc"),  # hidden, and left so
        ("ab", "ab", "b"),  # ambiguous in the data, so its truth is unknown
        strict=True,
    )
    counts = relabelling.count(masks(clean), masks(training), masks(final))
    assert (counts.single, counts.changed) == (6, 3)
    assert (counts.undecided, counts.settled) == (3, 2)
    assert (counts.faulty, counts.repaired) == (5, 2)
    assert (counts.sound, counts.spoiled) == (3, 1)


def test_the_chance_count_is_the_mean_over_all_permutations_of_the_final_labels():
    training, final = "aaabc", "abbcc"
    changed = [
        sum(before != after for before, after in zip(training, permuted, strict=True))
        for permuted in itertools.permutations(final)
    ]
    counts = relabelling.count(masks(training), masks(training), masks(final))
    assert counts.changed_by_guessing == pytest.approx(np.mean(changed))
