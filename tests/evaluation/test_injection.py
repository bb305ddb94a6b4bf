import numpy as np
import pytest
import scipy.stats

from eegjax import InputError
from eegjax.config.settings import LabelsSettings
from eegjax.evaluation.protocols import wheel
from eegjax.evaluation.protocols.injection import training_labels
from tests.helpers import windows_of

TRUTH = np.arange(6000) % 4
WINDOWS = windows_of(np.eye(4, dtype=bool)[TRUTH], 3)
ALL = np.arange(18000)


@pytest.mark.parametrize("unit", ["trial", "window"])
def test_noise_moves_labels_evenly_to_the_other_classes(unit):
    candidates = training_labels(WINDOWS, ALL, LabelsSettings(noise=0.3, unit=unit), "abcd", 0)
    assert (candidates.sum(-1) == 1).all()
    shift = (candidates.argmax(-1) - TRUTH[WINDOWS.trial]) % 4
    np.testing.assert_allclose(np.bincount(shift) / len(shift), [0.7, 0.1, 0.1, 0.1], atol=0.02)
    assert (np.ptp(shift.reshape(-1, 3), axis=1) == 0).all() == (unit == "trial")


def test_a_trial_keeps_its_wrong_label_across_folds_but_not_seeds():
    noise = LabelsSettings(noise=0.3)
    whole = training_labels(WINDOWS, ALL, noise, "abcd", 0)
    np.testing.assert_array_equal(
        training_labels(WINDOWS, ALL[900:], noise, "abcd", 0), whole[900:]
    )
    assert (training_labels(WINDOWS, ALL, noise, "abcd", 1) != whole).any()


def test_hiding_removes_the_stated_share_of_training_trials():
    candidates = training_labels(WINDOWS, ALL[:120], LabelsSettings(hidden=0.75), "abcd", 0)
    hidden = candidates.all(-1)
    assert np.bincount(hidden.reshape(40, 3).sum(1)).tolist() == [10, 0, 0, 30]
    np.testing.assert_array_equal(
        candidates[~hidden].argmax(-1), TRUTH[WINDOWS.trial[:120]][~hidden]
    )


@pytest.mark.parametrize("unit", ["trial", "window"])
def test_each_wrong_class_joins_with_probability_q(unit):
    candidates = training_labels(WINDOWS, ALL, LabelsSettings(ambiguity=0.4, unit=unit), "abcd", 0)
    assert candidates[ALL, TRUTH[WINDOWS.trial]].all()
    sizes = np.bincount(candidates.sum(-1) - 1) / len(candidates)
    np.testing.assert_allclose(sizes, scipy.stats.binom.pmf(range(4), 3, 0.4), atol=0.02)
    assert (candidates[::3] == candidates[1::3]).all() == (unit == "trial")
    forced = LabelsSettings(ambiguity=0.4, unit=unit, always_ambiguous=True)
    widened = training_labels(WINDOWS, ALL, forced, "abcd", 0)
    np.testing.assert_array_equal(widened.sum(-1), np.maximum(candidates.sum(-1), 2))


def test_the_wheel_gives_the_published_similarities():
    expected = [
        [1, 0.6910, 0.6173, 0.5, 0.0761],
        [0.6910, 1, 0.3506, 0.5, 0.2396],
        [0.6173, 0.3506, 1, 0.5, 0],
        [0.5, 0.5, 0.5, 1, 0.5],
        [0.0761, 0.2396, 0, 0.5, 1],
    ]
    actual = wheel.similarity(["disgust", "fear", "sad", "neutral", "happy"])
    np.testing.assert_allclose(actual, expected, atol=1e-4)


def test_own_classes_join_by_their_angles():
    labels = LabelsSettings(wheel=True, angles=(("A", 0), ("b", 60), ("c", 180), ("d", None)))
    candidates = training_labels(WINDOWS, ALL, labels, "abcd", 0)
    np.testing.assert_allclose(
        candidates[TRUTH[WINDOWS.trial] == 0].mean(0), [1, 0.5, 0, 0.5], atol=0.04
    )
    with pytest.raises(InputError, match="no place for a, b, c, d"):
        training_labels(WINDOWS, ALL, LabelsSettings(wheel=True), "abcd", 0)
