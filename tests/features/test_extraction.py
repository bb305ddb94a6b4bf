import numpy as np
import pytest
import scipy.signal
import scipy.stats
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from eegjax import InputError
from eegjax.config.settings import SplitSettings
from eegjax.data.catalog import open_dataset
from eegjax.data.trials import Recording, Segment, Trial
from eegjax.evaluation.protocols.splits import split
from eegjax.features.extraction import extract
from eegjax.features.filtering.spectral import band_signals
from eegjax.features.scaling import Scaling
from eegjax.features.trial_inputs import inputs_of
from tests.helpers import data_settings, write_fif, write_study

NOISE = np.random.default_rng(0).normal(size=(3, 128 * 8))


def inputs(signal, sfreq=128, baseline_s=0, **fields):
    recording = Recording("r.edf", signal, sfreq)
    baseline = Segment(recording, 0, baseline_s) if baseline_s else None
    trial = Trial("1", "1", (), Segment(recording, baseline_s), baseline)
    return inputs_of([trial], data_settings(**fields))[0].x


@pytest.mark.parametrize("sfreq", [128, 200, 500])
def test_a_12_hz_tone_lands_in_alpha_with_the_entropy_of_its_variance(sfreq):
    tone = 4000 + 3 * np.sin(2 * np.pi * 12 * np.arange(5 * sfreq) / sfreq)
    de = inputs(tone[None], sfreq)[:, 0]
    assert de.argmax(-1).tolist() == [1] * 5
    assert de[2, 1] == pytest.approx(0.5 * np.log(2 * np.pi * np.e * 4.5), abs=0.02)


def test_doubling_adds_ln_2_and_a_flat_channel_stays_finite():
    np.testing.assert_allclose(inputs(2 * NOISE) - inputs(NOISE), np.log(2), atol=1e-5)
    assert np.isfinite(inputs(np.full((1, 256), 7.0))).all()


def test_the_papers_preprocessing_by_hand():
    seconds = NOISE.reshape(3, 8, 128).swapaxes(0, 1)
    removed = seconds[3:] - seconds[:3].mean(0)
    expected = (removed - removed.mean(1, keepdims=True)) / removed.std(1, keepdims=True)
    actual = inputs(
        NOISE, baseline_s=3, features="raw", baseline="waveform", scaling="across_channels"
    )
    np.testing.assert_allclose(actual, expected, atol=1e-5)


def test_feature_baseline_subtracts_the_baselines_mean_entropy():
    expected = inputs(NOISE[:, 384:]) - inputs(NOISE[:, :384]).mean(0)
    np.testing.assert_allclose(inputs(NOISE, baseline_s=3, baseline="feature"), expected, atol=1e-5)


def test_windows_start_at_whole_steps_without_drift():
    ramp = np.arange(1280.0)[None]
    x = inputs(ramp, features="raw", scaling="none", step_s=0.1)
    np.testing.assert_array_equal(x[:, 0, 0], np.rint(np.arange(91) * 12.8))


def test_impossible_requests_are_explained():
    with pytest.raises(InputError, match=r"\(31, 45\) Hz.* 64 Hz ends at 32"):
        inputs(NOISE, sfreq=64)
    with pytest.raises(InputError, match=r"r\.edf has no baseline"):
        inputs(NOISE, baseline="waveform")


def test_scaling_comes_from_the_training_rows_alone():
    x = np.random.default_rng(0).normal(5, 3, (3000, 2, 3)).astype(np.float32)
    x[:, 0, 0] = 7
    rows = np.arange(0, 3000, 2)
    expected = StandardScaler().fit(x[rows].reshape(-1, 6)).transform(x.reshape(-1, 6))
    np.testing.assert_allclose(Scaling().fit(x, rows)(x).reshape(-1, 6), expected, atol=1e-5)
    per_channel = Scaling(over_time=True).fit(x, rows)(x[rows])
    np.testing.assert_allclose(per_channel.std((0, 2)), 1, atol=1e-4)


def test_overlapping_windows_share_no_raw_sample_across_a_trial_split(tmp_path):
    table = write_study(tmp_path)
    write_fif(tmp_path / "eeg/r0.fif", np.tile(np.arange(12 * 4 * 128.0), (3, 1)))
    data = data_settings(path=table, features="raw", scaling="none", step_s=0.1)
    windows = extract(open_dataset(data), "a", data)
    sample = windows.x[:, 0].round()
    for train, test in split(windows, SplitSettings(protocol="trial"), np.random.default_rng(0)):
        assert len(np.intersect1d(sample[train], sample[test])) == 0
    train, test = split(windows, SplitSettings(protocol="window"), np.random.default_rng(0))[0]
    assert len(np.intersect1d(sample[train], sample[test])) > 0


@pytest.mark.slow
def test_temporal_features_match_scipy_and_antropy():
    import antropy

    x = NOISE[:, :501].cumsum(-1) + NOISE[:, 500:1001] ** 2
    mobility, complexity = antropy.hjorth_params(x, axis=-1)
    higuchi = [antropy.higuchi_fd(row, kmax=10) for row in x]
    expected = [
        scipy.stats.skew(x, -1),
        scipy.stats.kurtosis(x, -1),
        higuchi,
        x.var(-1),
        mobility,
        complexity,
    ]
    actual = inputs(x, 501, features="temporal")[0]
    np.testing.assert_allclose(actual, np.transpose(expected), rtol=1e-5)
    assert np.isfinite(inputs(np.full((1, 128), 0.1), features="temporal")).all()


def test_too_many_windows_are_refused_before_they_are_made(tmp_path):
    table = write_study(tmp_path, labels=("a", "b"), seconds=600)
    data = data_settings(path=table, features="raw", window_s=200, step_s=0.01)
    with pytest.raises(InputError, match=r"would take 25 GB, past the limit of 8 GB"):
        extract(open_dataset(data), "a", data)


@pytest.mark.parametrize(("kind", "seen"), [("minmax", 20), ("minmax_with_test", 50)])
def test_min_max_scaling_sees_test_rows_only_on_request(kind, seen):
    x = np.random.default_rng(0).normal(size=(50, 1, 6)).astype(np.float32)
    expected = MinMaxScaler().fit(x[:seen, 0]).transform(x[:, 0])
    np.testing.assert_allclose(Scaling(kind).fit(x, np.arange(20))(x)[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize("band", [(1, 4), (12, 14), (31, 45)])
def test_band_filters_equal_scipys_forward_backward_butterworth(band):
    signal = 4000 + NOISE + np.linspace(0, 50, NOISE.shape[1])
    sos = scipy.signal.butter(3, band, "bandpass", fs=128, output="sos")
    expected = scipy.signal.sosfiltfilt(sos, signal, padlen=1000)
    np.testing.assert_allclose(band_signals(signal, 128, [band])[:, 0], expected, atol=1e-3)
