"""FACED and AMIGOS, from files written here from the layouts that public loaders expect."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io

from eegjax import InputError
from eegjax.api.workflows.simulate import run as simulate
from eegjax.data.catalog import open_dataset, recognise
from eegjax.main import main
from tests.helpers import as_flags, data_settings, run


def test_faced(tmp_path):
    signals = (
        np.zeros((28, 32, 7500), np.float32)
        + np.arange(32)[:, None]
        + 100 * np.arange(28)[:, None, None]
    )
    (tmp_path / "sub007.pkl").write_bytes(pickle.dumps(signals))
    dataset = open_dataset(data_settings(name=recognise(tmp_path), path=tmp_path))
    trials = dataset.read("sub007")
    assert (len(dataset.ch_names), dataset.dropped, dataset.sfreq) == (30, ("A2", "A1"), 250)
    assert trials[16].signal.samples()[dataset.ch_names.index("Cz"), 0] == 1611
    assert [
        trials[index].labels[0] for index in (2, 3, 11, 12, 15, 16, 27)
    ] == "anger disgust sadness neutral neutral amusement tenderness".split()
    coarse = open_dataset(data_settings(name="faced", path=tmp_path, target="valence"))
    labels = [coarse.classes.index(trial.labels[0]) for trial in coarse.read("sub007")]
    assert labels == [0] * 12 + [1] * 4 + [2] * 12
    for folder, content in (("Clisa_data", b"other"), ("Processed_data", pickle.dumps(signals))):
        (tmp_path / "whole" / folder).mkdir(parents=True)
        (tmp_path / "whole" / folder / "sub001.pkl").write_bytes(content)
    assert (
        len(open_dataset(data_settings(name="faced", path=tmp_path / "whole")).read("sub001")) == 28
    )
    shutil.rmtree(tmp_path / "whole")
    (tmp_path / "sub007.pkl").write_bytes(pickle.dumps(signals)[:-1000])
    with pytest.raises(InputError, match="truncated"):
        open_dataset(data_settings(name="faced", path=tmp_path))


def test_amigos(tmp_path, caplog):
    cells = {
        key: np.empty((1, 20), object)
        for key in ("joined_data", "labels_selfassessment", "VideoIDs")
    }
    for index in range(20):
        signal = np.arange(900.0)[:, None] + 1000 * np.arange(17)
        rated = [[2.5, 8, 5, 5, 5, *[0] * 7]] if index != 2 else np.zeros((0, 0))
        values = (
            {1: signal * np.nan, 19: np.zeros((0, 0))}.get(index, signal),
            np.array(rated),
            str(138 - index),
        )
        for array, value in zip(cells.values(), values, strict=True):
            array[0, index] = value
    scipy.io.savemat(tmp_path / "Data_Preprocessed_P08.mat", cells)

    def opened(**fields):
        return open_dataset(data_settings(name=recognise(tmp_path), path=tmp_path, **fields))

    trials = opened().read("P08")
    assert [(trial.name, trial.labels) for trial in trials[:2]] == [("1", ("high",)), ("3", ())]
    assert (len(trials), len(opened().ch_names)) == (15, 14)
    assert "trial 2 has no EEG" in caplog.text
    assert (trials[0].baseline.samples().shape, trials[0].signal.samples()[2, 0]) == (
        (14, 640),
        2640,
    )
    assert opened().stimulus("P08", "1", "3") == "video 136"
    long = opened(target="arousal", task="long").read("P08")
    assert [(trial.name, trial.labels) for trial in long] == [
        (name, ("low",)) for name in ("17", "18", "19")
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "target"), [("faced", "valence"), ("amigos", "arousal")])
def test_the_simulators_effect_is_learnt_directly_and_through_tfds(tmp_path, name, target):
    simulate(name, tmp_path / "data", 1, effect=2, length=0.1)
    fields = {"data.name": name, "data.target": target, "model.name": "svm", "data.step_s": 4}
    summary = run(
        tmp_path / "w", **fields, data__path=tmp_path / "data", split__protocol="stimulus"
    ).summary
    assert summary["simulated"]
    assert summary["accuracy"] > 0.8
    pytest.importorskip("array_record")
    from eegjax.data.tfds.builders import tfds

    download = tfds.download.DownloadConfig(manual_dir=tmp_path / "data")
    tfds.builder(f"eegjax_{name}", data_dir=tmp_path / "tfds").download_and_prepare(
        download_config=download
    )
    direct, prepared = (
        open_dataset(data_settings(name=name, path=tmp_path / folder))
        for folder in ("data", "tfds")
    )
    (subject,) = prepared.subjects
    assert prepared.stimulus(subject, "1", "4") == direct.stimulus(subject, "1", "4")
    for expected, actual in zip(direct.read(subject), prepared.read(subject), strict=True):
        assert expected.labels == actual.labels
        np.testing.assert_array_equal(expected.signal.samples(), actual.signal.samples())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cells"), [("dreamer", 9), ("seed_v", 6)])
def test_the_benchmark_sweep(tmp_path, name, cells):
    simulate(name, tmp_path / "data", 2, effect=2, length=0.1)
    fields = {
        "data.path": tmp_path / "data",
        "labels.noise": 0,
        "split.only": 0,
        "train.epochs": 20,
    }
    assert main(["sweep", "--config=benchmark", f"--workdir={tmp_path}/w", *as_flags(fields)]) == 0
    table = pd.read_csv(tmp_path / "w/report/intervals_and_controls.csv")
    assert len(table) == cells
    assert (table.accuracy[table.learner == "auto"] > 0.7).all()
    assert table[["95% interval", "p against chance"]].notna().all(axis=None)
    assert "fingerprint" in (tmp_path / "w/report.html").read_text()
