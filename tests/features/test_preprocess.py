import numpy as np
import pytest

from eegjax import InputError
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.features.preprocess import preprocess
from eegjax.features.trial_inputs import inputs_of
from tests.helpers import data_settings

NAMES = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2")
TIME = np.arange(250 * 40) / 250


def cleaned(signal, names=NAMES, **fields):
    trial, data = Trial("1", "1", (), Segment(Recording("r", signal, 250))), data_settings(**fields)
    (trial,), notes = preprocess([trial], names[: len(signal)], data.resample or 250, data)
    return trial, notes


def tone(hertz, time=TIME):
    return np.sin(2 * np.pi * hertz * time)[None]


@pytest.mark.parametrize(
    ("fields", "unwanted"),
    [({"bandpass": (4, 30)}, 4000 + tone(0.5) + tone(60)), ({"notch": 50}, tone(50) + tone(100))],
)
def test_filters_remove_their_part_and_keep_the_rest(fields, unwanted):
    filtered = cleaned(tone(10) + unwanted, **fields)[0].signal.samples()
    np.testing.assert_allclose(filtered[:, 2000:-2000], tone(10)[:, 2000:-2000], atol=0.03)


def test_resampling_keeps_time_and_drops_what_would_alias():
    resampled = cleaned(tone(10) + tone(90), resample=128)[0].signal.samples()
    expected = tone(10, np.arange(128 * 40) / 128)
    np.testing.assert_allclose(resampled[:, 500:-500], expected[:, 500:-500], atol=0.02)


def test_the_average_reference_removes_what_all_channels_share():
    local = np.concatenate([tone(10), -tone(10)])
    referenced = cleaned(local + 5 * tone(3), average_reference=True)[0].signal.samples()
    np.testing.assert_allclose(referenced, local, atol=1e-9)


def test_ica_removes_planted_blinks():
    rng = np.random.default_rng(0)
    brain = rng.normal(size=(8, 7)) @ rng.laplace(0, 3, (7, len(TIME)))
    blinks = np.outer([150, 140, 60, 55, 20, 20, 3, 3], np.exp(-(((TIME % 3) - 1.5) ** 2) / 0.02))
    trial, notes = cleaned(brain + blinks, ica=True)
    assert notes == ["ICA removed 1 eye component(s) in session 1."]
    assert (trial.signal.samples() - brain)[0].std() < 0.15 * blinks[0].std()
    with pytest.raises(InputError, match=r"data\.ica needs"):
        cleaned(brain[:4], NAMES[4:], ica=True)


def test_only_windows_with_missing_samples_are_left_out():
    signal = tone(10).copy()
    signal[0, 500:750] = signal[0, 1249] = np.nan
    (inputs,) = inputs_of([cleaned(signal)[0]], data_settings())
    assert (inputs.lost, inputs.number[:4].tolist()) == (2, [0, 1, 3, 5])
    assert np.isfinite(inputs.x).all()
