import numpy as np
import pytest

from eegjax.protocols.injection import training_labels
from eegjax.settings import Labels
from tests.helpers import windows_of

TRUTH = np.arange(6000) % 4
WINDOWS = windows_of(np.eye(4, dtype=bool)[TRUTH], 3)
ALL = np.arange(18000)


@pytest.mark.parametrize("unit", ["trial", "window"])
def test_noise_moves_labels_evenly_to_the_other_classes(unit):
    given = training_labels(WINDOWS, ALL, Labels(noise=0.3, unit=unit), 0)
    assert (given.sum(-1) == 1).all()
    shift = (given.argmax(-1) - TRUTH[WINDOWS.trial]) % 4
    np.testing.assert_allclose(np.bincount(shift) / len(shift), [0.7, 0.1, 0.1, 0.1], atol=0.02)
    assert (np.ptp(shift.reshape(-1, 3), axis=1) == 0).all() == (unit == "trial")


def test_a_trial_keeps_its_wrong_label_across_folds_but_not_seeds():
    noise = Labels(noise=0.3)
    whole = training_labels(WINDOWS, ALL, noise, 0)
    np.testing.assert_array_equal(training_labels(WINDOWS, ALL[900:], noise, 0), whole[900:])
    assert (training_labels(WINDOWS, ALL, noise, 1) != whole).any()


def test_hiding_removes_the_stated_share_of_training_trials():
    given = training_labels(WINDOWS, ALL[:120], Labels(hidden=0.75), 0)
    hidden = given.all(-1)
    assert np.bincount(hidden.reshape(40, 3).sum(1)).tolist() == [10, 0, 0, 30]
    np.testing.assert_array_equal(given[~hidden].argmax(-1), TRUTH[WINDOWS.trial[:120]][~hidden])
