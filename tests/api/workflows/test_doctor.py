import logging
import re
import types

import pytest

from eegjax.config import to_settings
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.experiment import Experiment
from eegjax.main import main
from eegjax.runs.execution import duration, fast_paths
from eegjax.support import machine
from tests.helpers import TINY, run


@pytest.mark.slow
def test_only_a_path_that_differs_from_its_reference_fails(monkeypatch, capsys):
    route = fast_paths.squash_and_route
    monkeypatch.setattr(fast_paths, "squash_and_route", lambda s, w: 1.01 * route(s, w))
    assert main(["doctor"]) == 1
    printed = capsys.readouterr()
    assert len(re.findall("  ok$", printed.out, re.M)) == 6
    assert "this device: routing differed" in printed.err


def test_an_unseen_gpu_and_a_config_s_time_are_reported(monkeypatch, capsys):
    monkeypatch.setattr(fast_paths, "checks", list)
    monkeypatch.setattr(machine, "nvidia_gpus", lambda: ["0", "1"])
    monkeypatch.setattr(duration, "_timed_fit", lambda *_: 900)
    assert main(["doctor", "--data.name=simulated", "--split.folds=6"]) == 0
    printed = capsys.readouterr().out
    assert "2 NVIDIA GPU(s) that JAX cannot see" in printed
    assert "about 3 hours" in printed  # two subjects of six folds
    assert "--split.only=0" in printed


@pytest.fixture
def ten_seconds_a_window(monkeypatch):
    def timed(experiment, windows, fold, rows):
        return 10 * len(rows) * experiment.settings.train.epochs

    monkeypatch.setattr(duration, "_timed_fit", timed)


def test_a_network_s_time_is_scaled_from_a_few_batches(ten_seconds_a_window):
    settings = to_settings(TINY | {"repeats": 2, "train.epochs": 500})
    windows = 2 * 3 * 40  # seeds, folds, and two thirds of twelve trials of five
    seconds = duration.estimate_seconds(Experiment(settings, open_dataset(settings.data)))
    assert seconds == pytest.approx(10 * windows * 500)


@pytest.mark.parametrize(("epochs", "warned"), [(2, []), (8, ["3 hours"])])
def test_only_a_long_run_is_announced(
    ten_seconds_a_window, epochs, warned, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(duration, "_ROUGH_S_PER_WINDOW", 10)
    for _ in range(2):  # a finished run has nothing left to warn of
        run(tmp_path, train__epochs=epochs)
    assert re.findall(r"take about (.*?) here.*--train.epochs \(now 8", caplog.text) == warned


def test_other_learners_are_announced_once_their_pace_shows(monkeypatch, caplog):
    clock = types.SimpleNamespace(monotonic=iter([0, 30, 200, 300]).__next__)
    monkeypatch.setattr(duration, "time", clock)
    steps, settings = [], to_settings(TINY | {"model.name": "svm"})
    advance = duration.TimeEstimate(settings).watching(steps.append, left=101)
    with caplog.at_level(logging.WARNING):
        for step in (0.1, 0.9, 1):
            advance(step)
    assert re.findall("take about (.*?) here", caplog.text) == ["6 hours"]
    assert "train.epochs" not in caplog.text
    assert steps == [0.1, 0.9, 1]
