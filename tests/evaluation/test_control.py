import numpy as np
import pytest

from eegjax.config.settings import SplitSettings
from eegjax.evaluation.protocols import control
from eegjax.evaluation.protocols.splits import split
from tests.helpers import windows_of


def verdict(seed, protocol, fingerprint, high=20, effect=0):
    rng, labels = np.random.default_rng(seed), (np.arange(40) < high).astype(int)
    centres = fingerprint * rng.normal(size=(40, 4, 16)) + effect * labels[:, None, None]
    x = np.repeat(centres, 10, 0) + rng.normal(size=(400, 4, 16))
    windows = windows_of(np.eye(2, dtype=bool)[labels], 10, x=x.astype(np.float32))
    shuffled = control.shuffled_labels(windows, rng)
    outcomes = [
        control.outcome(
            windows.trial[fold.test], shuffled, control.predict(windows, fold, shuffled, rng)
        )
        for fold in split(windows, SplitSettings(protocol=protocol), rng)
    ]
    return control.verdict([outcomes])


def test_a_trial_fingerprint_on_both_sides_is_found():
    assert all(verdict(seed, "window", fingerprint=1).above for seed in range(5))
    assert not verdict(0, "window", fingerprint=0).above


@pytest.mark.parametrize(("high", "effect"), [(20, 0), (34, 0), (20, 3)])
def test_held_out_trials_seldom_raise_the_alarm(high, effect):
    assert sum(verdict(seed, "trial", 1, high, effect).above for seed in range(50)) <= 1


def test_the_limit_counts_trials_and_not_windows():
    sizes = np.full(100, 60)
    pooled = control.verdict([[control.Outcome(np.arange(100), sizes, sizes * 0.6, sizes * 0.5)]])
    assert pooled.limit == pytest.approx(0.5 + 2.576 * 0.05, abs=1e-3)
    assert not pooled.above
