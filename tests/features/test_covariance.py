import numpy as np
import pytest
import scipy.signal

from eegjax.data.datasets import seed
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.features import alignment
from eegjax.features.describing import covariance
from eegjax.features.filtering.bands import bands_of
from eegjax.features.trial_inputs import inputs_of
from tests.helpers import data_settings, windows_of

SIGNAL = np.random.default_rng(0).normal(size=(5, 128 * 12))


def stored(signal, names=None, **fields):
    trial = Trial("1", "1", (), Segment(Recording("r", signal, 128)))
    names = names or [f"CH{number}" for number in range(len(signal))]
    return inputs_of([trial], data_settings(features="covariance", **fields), names)[0].x


def features(signal, **fields):
    x = stored(signal, **fields)
    return alignment.recentred(x, np.arange(len(x)), covariances=True)[0]


def test_a_window_holds_the_covariance_of_the_filtered_signal():
    sos = scipy.signal.butter(3, (8, 14), "bandpass", fs=128, output="sos")
    piece = scipy.signal.sosfiltfilt(sos, SIGNAL)[:, 5 * 128 : 6 * 128]
    expected = (piece @ piece.T / 128)[np.triu_indices(5)]
    np.testing.assert_allclose(stored(SIGNAL)[5, 1], expected, atol=1e-4)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_unit_does_not_matter(factor):
    np.testing.assert_allclose(features(factor * SIGNAL), features(SIGNAL), atol=1e-3)


@pytest.mark.parametrize(
    ("signal", "fields"),
    [
        (SIGNAL * np.array([0, 1, 1, 1, 1])[:, None], {}),
        (SIGNAL[[0, 0, 2, 3, 4]], {}),
        (SIGNAL[[0, 0, 2, 3, 4]] + 1e-5 * SIGNAL, {}),
        (SIGNAL - SIGNAL.mean(0), {}),
        (np.ones((5, 2)) @ SIGNAL[:2], {}),
        (SIGNAL * (np.arange(128 * 12) < 300), {}),
        (SIGNAL, {"window_s": 4 / 128}),
    ],
    ids=["flat", "duplicated", "bridged", "average", "low rank", "dropout", "few samples"],
)
def test_features_stay_finite_and_of_unit_size(signal, fields):
    x = features(signal, **fields)
    assert np.abs(x).max() < 30
    assert x.std() == pytest.approx(1, abs=1e-3)


def test_no_signal_at_all_gives_zeros():
    np.testing.assert_allclose(features(0 * SIGNAL), 0, atol=1e-4)


def test_the_bank_stops_at_half_the_rate():
    data = data_settings(bands="bank")
    assert len(bands_of(data, 128)) == 46
    assert max(high for _, high in bands_of(data, 64)) == 32


def test_on_a_dense_cap_every_channel_is_in_a_region_and_a_patch():
    data = data_settings(features="covariance", bands="bank")
    mixings = {
        montage.name: montage.mixing for montage in covariance.montages(data, seed.CHANNELS, 128)
    }
    assert ((mixings.pop("regions") > 0).sum(0) == 1).all()
    assert np.vstack(list(mixings.values())).any(0).all()
    signal = np.zeros((62, 512))
    signal[seed.CHANNELS.index("O2")] = np.sin(2 * np.pi * 21 * np.arange(512) / 128)
    power = stored(signal, seed.CHANNELS, bands="bank").sum((0, 2))
    names = covariance.matrix_names(data, seed.CHANNELS, 128)
    assert names[power[:21].argmax()] == "20-22 Hz, regions"


@pytest.mark.parametrize("name", ["de", "covariance"])
def test_a_reference_comes_from_training_windows_wherever_there_are_any(name):
    x = stored(SIGNAL)
    train, session = np.array([0, 1, 2]), ["1"] * 6 + ["2"] * 6

    def aligned(x):
        windows = windows_of(np.eye(2, dtype=bool)[np.arange(12) % 2], 1, session=session, x=x)
        aligner = alignment.Aligner(windows, data_settings(features=name, align="session"))
        assert not aligner.is_transductive(train, np.array([3]))
        assert aligner.is_transductive(train, np.array([3, 7]))
        return aligner.aligned(train)[0].x

    original, changed = (
        aligned(x),
        aligned(x * np.where(np.arange(12) == 4, 9, 1)[:, None, None].astype("f")),
    )
    np.testing.assert_allclose([original[:3].mean(0), original[6:].mean(0)], 0, atol=1e-5)
    np.testing.assert_array_equal(np.delete(original, 4, 0), np.delete(changed, 4, 0))


def test_recentring_undoes_a_sessions_gains():
    gains = np.array([0.5, 1, 1.5, 1, 2])[:, None]
    assert np.corrcoef(features(SIGNAL).ravel(), features(gains * SIGNAL).ravel())[0, 1] > 0.98
