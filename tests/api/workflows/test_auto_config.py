"""The `auto` config from end to end, on made-up signals."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.config import flatten
from eegjax.learners.auto.learner import Auto
from eegjax.main import main
from tests import helpers
from tests.helpers import dotted, write_study

LABELS = np.array(["calm", "tense"] * 10)
NAMES = ["Fz", "Cz", "Pz"]


def signals(seed, hertz=10, strength=1.0):
    """The classes differ only in whether two channels swing together or against each other."""
    rng, time = np.random.default_rng(seed), np.arange(3 * 128) / 128
    pattern = np.where(LABELS[:, None] == "calm", [1, 1, 0], [1, -1, 0])[..., None]
    tones = np.sin(2 * np.pi * (hertz * time + rng.random((20, 1))))
    return strength * pattern * tones[:, None] + rng.normal(size=(20, 3, len(time)))


def run(folder, x, labels, **fields):
    people = len(x) // 20
    trials = eegjax.load(
        x,
        labels,
        subjects=np.repeat(list("abcd"[:people]), 20),
        sessions=np.tile(np.repeat([1, 2], 10), people),
        sfreq=128,
        ch_names=NAMES,
    )
    config = flatten(eegjax.get_config("auto")) | {"split.folds": 2} | dotted(fields)
    with mock.patch("eegjax.report.drawing.figures.as_bytes", return_value=b""):
        return eegjax.run(config, folder, data=trials, progress=False)


def test_it_finds_the_band_and_an_effect_that_band_power_cannot_see(tmp_path):
    summary = run(tmp_path / "auto", signals(0, 27), LABELS).summary
    assert summary["accuracy"] > 0.9
    assert summary["estimated_noise"] < 0.05
    assert not summary["transductive"]
    weights = pd.read_csv(tmp_path / "auto/bands.csv").groupby("band").weight.mean()
    assert set(weights.nlargest(4).index) == {"25-27 Hz", "26-28 Hz", "27-29 Hz", "14-31 Hz"}
    power = run(tmp_path / "de", signals(0, 27), LABELS, data__features="de")
    assert power.summary["accuracy"] < 0.7


def test_test_labels_never_reach_the_model_that_scores_them(tmp_path):
    x, labels = np.concatenate([signals(s, strength=0.3) for s in range(2)]), np.tile(LABELS, 2)
    changed = np.r_[LABELS[1:11], labels[10:]]  # session 1 of subject a
    first, second = (
        pd.read_csv(
            run(tmp_path / str(index), x, run_labels, split__protocol="session").workdir
            / "predictions.csv"
        )
        for index, run_labels in enumerate([labels, changed])
    )
    scored = (first.subject == "a") & (first.session == 1)
    assert (first.label != second.label)[scored].all()
    np.testing.assert_array_equal(first.p_calm[scored], second.p_calm[scored])
    assert not np.allclose(first.p_calm[first.subject == "b"], second.p_calm[first.subject == "b"])
    assert json.loads((tmp_path / "0/summary.json").read_text())["transductive"]
    assert "TRANSDUCTIVE" in (tmp_path / "0/report.html").read_text()


@pytest.mark.slow
def test_the_cohort_helps_where_it_can_and_is_ignored_where_it_misleads(tmp_path):
    def accuracy(name, others, **fields):
        x = np.concatenate([signals(seed, strength=0.3) for seed in range(3)])
        finished = run(tmp_path / name, x, [*LABELS, *others, *others], **fields)
        return finished.subjects.accuracy["a"]

    few = {"labels.hidden": 0.7}
    alone = accuracy("alone", LABELS, method__cohort=False, **few)
    assert accuracy("helped", LABELS, **few) > alone + 0.05
    assert accuracy("misled", LABELS[::-1]) > 0.9


def test_a_session_of_one_class_is_warned_of(tmp_path, caplog):
    run(tmp_path, signals(0), np.sort(LABELS), data__bands=((8, 12),))
    assert "a session holds only one class" in caplog.text


@pytest.mark.slow
def test_a_path_is_all_that_the_four_commands_need(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.read_csv(table := write_study(tmp_path, labels=LABELS))
    rows.assign(label=rows.label[:-2]).to_csv(table, index=False)
    outputs = {"train": "report.html", "audit": "audit.csv", "suggest": "suggestions.csv"}
    for verb, name in (outputs | {"fit": "model.json"}).items():
        assert main([verb, "trials.csv"]) == 0
        assert (tmp_path / f"runs/trials-{verb}" / name).exists()
    assert (
        main(
            [
                "train",
                "--config=auto",
                "--config.data.path=trials.csv",
                "--workdir=runs/trials-train",
            ]
        )
        == 0
    )
    assert main(["predict", "--model=runs/trials-fit", "--out=p.csv", "trials.csv"]) == 0
    assert pd.read_csv("p.csv").predicted.tolist() == LABELS.tolist()


def test_a_model_without_alignment_keeps_its_reference(tmp_path):
    table = write_study(tmp_path, labels=LABELS)
    fields = ["--config.data.align=none", "--config.data.bands=((4,8),(9,13))"]
    assert main(["fit", str(table), f"--workdir={tmp_path}/m", *fields]) == 0
    pd.read_csv(table).query("label == 'tense'").to_csv(
        one_class := tmp_path / "one.csv", index=False
    )
    assert (
        main(["predict", f"--model={tmp_path}/m", f"--out={tmp_path}/p.csv", str(one_class)]) == 0
    )
    assert pd.read_csv(tmp_path / "p.csv").p_tense.min() > 0.9


@pytest.mark.parametrize(
    ("model", "method", "features"),
    [("linear", "auto", "raw"), ("tree", "supervised", "covariance")],
)
def test_the_classifier_learns_from_raw_windows(model, method, features):
    config = {"data.features": features} | ({} if method == "auto" else {"data.bands": ((9, 11),)})
    fitted = eegjax.Classifier(model, method, config=config).fit(signals(0), LABELS)
    assert fitted.score(signals(1), LABELS) > 0.9


def test_a_network_trains_on_covariances(tmp_path):
    fields = {"method.name": "proden", "data.bands": ((9, 11),), "train.learning_rate": 0.03}
    finished = run(tmp_path, signals(0), LABELS, **fields)
    assert finished.summary["accuracy"] > 0.9
    assert finished.summary["estimated_noise"] is None


@pytest.mark.slow
def test_a_cached_cohort_gives_the_same_predictions_and_follows_the_labels(tmp_path, monkeypatch):
    table = write_study(tmp_path, subjects="abc")
    calls, fit_cohort = [], Auto.fit_cohort
    monkeypatch.setattr(Auto, "fit_cohort", lambda *args: calls.append(1) or fit_cohort(*args))
    monkeypatch.setenv("EEGJAX_CACHE", str(tmp_path / "cache"))
    fields = {"data__name": "recordings", "data__path": table, "method__name": "auto"}
    for name in ("cold", "warm"):
        helpers.run(tmp_path / name, **fields)
    assert len(calls) == 3
    cold, warm = (pd.read_csv(tmp_path / name / "predictions.csv") for name in ("cold", "warm"))
    pd.testing.assert_frame_equal(cold, warm)
    helpers.run(tmp_path / "noisy", **fields, labels__noise=0.4)
    assert len(calls) == 6
