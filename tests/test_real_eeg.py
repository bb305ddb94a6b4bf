"""Accuracy on real recordings (SSVEP and mental arithmetic, not emotion)."""

import pandas as pd
import pytest

import eegjax
from experiments.benchmarks.ssvep import NARROW_CAPSNET, config_for, noise


@pytest.fixture
def accuracy(real_data, tmp_path):
    def measure(name, fields):
        config = config_for(real_data / "ssvep/trials.csv", fields)
        summary = eegjax.run(config, tmp_path / name, progress=False).summary
        assert not summary["leaky"]
        return summary["accuracy"]

    return measure


def test_clean_labels(accuracy):
    assert accuracy("clean", {"repeats": 1}) >= 0.58


@pytest.mark.slow
def test_jo_beats_supervised_under_window_noise(accuracy, tmp_path):
    noisy = noise(0.3, "window")
    assert accuracy("jo", noisy | {"method.name": "jo"}) >= accuracy("plain", noisy) + 0.04
    corrected = pd.read_csv(tmp_path / "jo/history.csv").groupby("epoch").corrected.mean()
    assert corrected.iloc[0] == 0
    assert corrected.iloc[-1] > 0.3


@pytest.mark.slow
def test_a_capsnet_learns_from_raw_windows(accuracy):
    assert accuracy("capsnet", NARROW_CAPSNET | {"repeats": 1, "split.only": 0}) > 0.33
