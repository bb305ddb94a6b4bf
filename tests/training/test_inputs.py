import jax
import numpy as np
import pytest

from eegjax.features.windows import cut
from eegjax.methods import Labels, Supervised
from eegjax.models.linear import Linear
from eegjax.training import FoldArrays, Recipe, inputs

SIGNALS = np.random.default_rng(0).normal(size=(2, 3, 40)).cumsum(-1).astype(np.float32)
TRIAL, ROWS = np.repeat([0, 1], 7), np.arange(14)


def centred(windows):
    return windows - windows.mean(-1, keepdims=True)


X = centred(np.concatenate([cut(signal, np.arange(7) * 4, 16) for signal in SIGNALS]))


def augmented(seed, following=None, **options):
    labels = Labels(np.ones((14, 2), bool), TRIAL, ROWS >= 0)
    fold = FoldArrays(ROWS, labels, np.zeros((3, 1)), np.ones((3, 1)), None, following=following)
    recipe = Recipe(Linear(2), Supervised(), 1, 14, 0.1, **options)
    return np.asarray(
        inputs.augmented(recipe, jax.numpy.array(X), fold, ROWS, jax.random.key(seed))
    )


def test_crops_are_real_stretches_of_their_own_trial_at_every_offset():
    following, starts = inputs.following(X, ROWS, TRIAL, 4), set()
    everywhere = [centred(cut(signal, np.arange(25), 16)) for signal in SIGNALS]
    for seed in range(20):
        for trial, crop in zip(TRIAL, augmented(seed, following, crop_step=4), strict=True):
            (start,) = np.flatnonzero(np.abs(everywhere[trial] - crop).max((1, 2)) < 1e-4)
            starts.add(start)
    assert starts == set(range(25))


def test_a_crop_never_reaches_into_a_window_outside_the_training_set():
    train = np.array([0, 1, 3, 4, 6, 7])
    assert inputs.following(X, train, TRIAL[train], 4).tolist() == [1, -1, 4, -1, -1, -1]


def test_channel_dropout_and_noise_have_their_stated_size():
    factors = np.array([augmented(seed, channel_dropout=0.25) / X for seed in range(20)])
    np.testing.assert_allclose(np.ptp(factors, axis=-1), 0, atol=1e-5)
    assert (np.mean(factors == 0), factors.mean()) == pytest.approx((0.25, 1), abs=0.05)
    assert np.std(augmented(0, input_noise=0.5) - X) == pytest.approx(0.5, abs=0.05)


def test_whitened_channels_are_uncorrelated():
    mixed = np.array([[1, 0, 0], [1, 1, 0], [1, -1, 2]]) @ np.random.default_rng(0).normal(
        size=(200, 3, 64)
    )
    whitened = inputs.whitened(mixed.cumsum(-1), inputs.fit_whitener(mixed.cumsum(-1)), np)
    np.testing.assert_allclose(np.cov(np.hstack(whitened)), np.eye(3), atol=0.1)
