import numpy as np
import pytest
import scipy

from eegjax.config import to_settings
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.features.describing import views
from eegjax.features.trial_inputs import inputs_of

TIME = np.arange(8 * 128) / 128


def views_of(signal, **fields):
    data = to_settings("auto", {f"data.{name}": setting for name, setting in fields.items()}).data
    names = tuple(f"CH{n}" for n in range(len(signal)))
    joined = inputs_of([Trial("1", "1", (), Segment(Recording("", signal, 128)))], data, names)[
        0
    ].views
    return dict(
        zip(data.views, views.split_views(joined, views.shapes(data, names, 128)), strict=True)
    )


def noise(channels=4, seed=0):
    return np.random.default_rng(seed).normal(0, 10, (channels, len(TIME)))


def test_the_logarithms_equal_scipy_s():
    mixed = np.random.default_rng(0).normal(size=(2, 5, 40))
    matrices = mixed @ mixed.mT / 40
    trial = views.TrialSignal(None, ((8, 14), (14, 31)), matrices[None], np.eye(5))

    def logarithm(matrix):
        return scipy.linalg.logm(matrix + 0.03 * np.median(np.diag(matrix)) * np.eye(5))

    joined = np.linalg.norm(logarithm(matrices.sum(0)))
    assert np.linalg.norm(views.rhythms(trial)) == pytest.approx(joined, 1e-4)
    for band, expected in enumerate(map(logarithm, matrices)):
        np.testing.assert_allclose(views.filtered_power(trial)[band], np.diag(expected), 1e-4)
        length = np.linalg.norm(views.trial_covariances(trial)[band])
        assert length == pytest.approx(np.linalg.norm(expected), 1e-4)


def test_a_slow_rhythm_shows_in_its_band_and_channel():
    signal = noise()
    signal[2] += 30 * np.sin(2 * np.pi * 2.5 * TIME)
    for name in ("power", "filters"):
        change = views_of(signal)[name] - views_of(noise())[name]
        assert np.unravel_index(change.argmax(), change.shape) == (0, 2)
    assert views_of(signal)["power"][0, 2] == pytest.approx(np.log(30**2 / 2), abs=0.3)


def test_the_waveform_keeps_the_time_of_a_peak():
    signal = 0.1 * noise()
    signal[1] += 20 * np.exp(-(((TIME - 0.3) / 0.04) ** 2))
    waveform = views_of(signal)["evoked"].reshape(4, 50)
    assert np.unravel_index(waveform.argmax(), waveform.shape) == (1, 15)


def test_one_window_with_an_artefact_hardly_moves_a_trials_covariances():
    signal = noise()
    signal[0, 530:620] *= 30
    change = views_of(signal)["filters"] - views_of(noise())["filters"]
    change_in_variance = np.log(signal[0].var() / noise()[0].var())
    assert change[2:, 0].max() < change_in_variance / 2


@pytest.mark.parametrize("channels", [1, 4, 40])
def test_flat_and_bridged_channels_leave_the_views_finite(channels):
    signal = noise(channels)
    signal[0], signal[-1] = 0, signal[channels // 2]
    assert all(np.isfinite(view).all() for view in views_of(signal).values())
