"""The user's own model, method, feature, view and metric, named in a config."""

import importlib
import json
import logging
import os
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

import eegjax
from eegjax.config import read_sweep, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.features.extraction import extract
from eegjax.main import main
from eegjax.runs.storage import records
from eegjax.support import sources
from tests import rated_studies
from tests.helpers import TINY, as_flags, run, scores, tiny_flags, write_study, write_sweep
from tests.manual import code_with, run_example

MODULE = """
import dataclasses
from typing import Literal

import flax.linen as nn
import jax

import eegjax
from helper import sign


class Net(nn.Module):
    classes: int
    units: tuple[int, ...] = (6,)
    act: Literal["tanh", "relu"] = "tanh"
    defaults = {"train.batch_size": 16, "train.learning_rate": 0.01}

    @nn.compact
    def __call__(self, x):
        x = x.reshape(len(x), -1)
        for size in self.units:
            x = getattr(nn, self.act)(nn.Dense(size)(x))
        return nn.Dense(self.classes)(x)


class Broken(nn.Module):
    @nn.compact
    def __call__(self, x):
        return x.reshape(len(x), 7)


@dataclasses.dataclass(frozen=True)
class Signed(eegjax.Method):
    scale: float = 1.0

    def loss(self, state, output, batch):
        log_p = jax.nn.log_softmax(sign() * output.logits)
        return -self.scale * (batch.candidates * log_p).sum(-1)
"""
FEATURE = "functions.py:line_length"
MISTAKES = """
from mine import Signed


class Pair(Signed):
    networks = 2

    def loss(self, state, output, batch):
        return output.logits.sum(-1)


class Swapped(Signed):
    def objective(self, forward, variables, state, batch):
        return 0.0, (state, variables)


class Flat(Signed):
    def belief(self, state, labels):
        return labels.valid
"""
NAMED = {"model.name": "mine.py:Net", "method.name": "mine.py:Signed", "data.simulation.effect": 3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MODULE)
    Path("helper.py").write_text("def sign():\n    return +1\n")
    Path("functions.py").write_text(code_with("how-to/own-code.md", "line_length"))


def flip_the_helper():
    Path("helper.py").write_text("def sign():\n    return -1\n")


def test_fields_of_the_class_are_config_fields():
    assert main(tiny_flags("run", **NAMED, model__units="3,5", method__scale=2)) == 0
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary["parameters"] == 17 * 3 + 4 * 5 + 6 * 2
    assert summary["config"]["method"]["scale"] == 2
    assert summary["config"]["train"]["batch_size"] == 16
    assert main(tiny_flags("run", **NAMED, model__units="3,5", method__scale=3)) == 1
    assert main(["report", "run"]) == 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"model.unitz": 3}, "no config field model.unitz.*units"),
        ({"model.act": "elu"}, "model.act is 'elu'"),
        ({"method.scale": "big"}, "method.scale is 'big'"),
        ({"model.name": "mine.py:Nett"}, "defines no Nett"),
        ({"model.name": "gone.py:Net"}, "gone.py, which is missing"),
        ({"model.name": "mine:Signed"}, "must name a class of a Flax"),
        ({"model.name": "bad.py:Net"}, r'(?s)bad.py", line 1.*No module named'),
        ({"method.name": "mistakes:Pair"}, r"Pair.loss gives the shape \(2, 16\)"),
        ({"method.name": "mistakes:Swapped"}, r"must return \(loss, \(variables, state"),
        ({"method.name": "mistakes:Flat"}, r"`belief` must give \[window, class\]"),
        ({"model.name": "mine:Broken"}, r"(?s)mine.py.*x.reshape\(len\(x\), 7\)"),
    ],
)
def test_a_mistake_is_reported_before_samples_are_read(fields, message):
    Path("mistakes.py").write_text(MISTAKES)
    Path("bad.py").write_text("import no_such_library\n")
    with (
        mock.patch("eegjax.features.cache.extract", side_effect=AssertionError),
        pytest.raises(eegjax.InputError, match=message),
    ):
        run("run", **NAMED | fields)
    assert not Path("run").exists()


def test_an_edited_helper_never_returns_the_old_results():
    assert run("run", **NAMED).summary["accuracy"] > 0.8
    before = scores(Path("run"))
    Path("helper.py").write_text('# a remark\ndef sign():\n    """One."""\n    return +1\n')
    run("run", **NAMED)
    flip_the_helper()
    with pytest.raises(eegjax.InputError, match=r"changed \(helper\).*another --workdir"):
        run("run", **NAMED)
    pd.testing.assert_frame_equal(scores(Path("run")), before)
    assert run("flipped", **NAMED).summary["accuracy"] < 0.2


def test_nor_does_a_helper_that_a_notebook_defines_again():
    script = MODULE.replace("from helper import sign", "def sign():\n    return +1")
    exec(script, notebook := {"__name__": "__main__"})

    def accuracy(workdir):
        config = TINY | {"data.simulation.effect": 3, "train.epochs": 60}
        return eegjax.run(config, workdir, method=notebook["Signed"]()).summary["accuracy"]

    assert accuracy("run") > 0.8
    exec("unrelated = 1", notebook)
    assert accuracy("run") > 0.8
    exec("def sign():\n    return -1", notebook)
    with pytest.raises(eegjax.InputError, match="Your code has changed"):
        accuracy("run")
    assert accuracy("flipped") < 0.2


def test_a_module_that_was_edited_after_its_import_counts_as_imported(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    Path("edited_late.py").write_text("def sign():\n    return 1\n")
    module = importlib.import_module("edited_late")
    Path("edited_late.py").write_text("def sign():\n    return -1\n")
    before = sources.digests_behind(module.sign)["edited_late"]
    after = sources.digests_behind(importlib.reload(module).sign)["edited_late"]
    assert before != after == sources.digest_of(Path("edited_late.py"))


def test_a_stored_config_keeps_what_overrode_the_classs_defaults():
    Path("mine.py").write_text(MODULE.replace('"train.batch_size": 16', '"data.window_s": 2'))
    config = eegjax.get_config()
    config.model.name = "mine.py:Net"
    assert to_settings(config).data.window_s == 2
    stored = to_settings(config, {"data.window_s": 1}).model_dump(mode="json")
    assert to_settings(stored).data.window_s == 1


def test_an_edit_to_eegjax_warns(caplog):
    run("run")
    with mock.patch("eegjax.runs.storage.code_versions.of_eegjax", return_value="edited"):
        run("run")
    assert caplog.text.count("training code has been edited") == 1


def test_a_sweep_of_instances_equals_one_of_names_and_reports_a_metric():
    levels = '{"named": {"model.name": "mine.py:Net"}, "instance": {"model": Net(2)}}'
    config = TINY | {"train.batch_size": 16, "train.learning_rate": 0.01}
    config |= {"metrics": "functions.py:kappa"}
    Path("sweep.py").write_text(
        f"{MODULE.replace('from helper import sign', '')}\ndef get_sweep():\n"
        f"    return {{'config': {config}, 'grid': {{'net': {levels}}}, 'scores': ['kappa']}}"
    )
    assert main(["sweep", "--config=sweep.py", "--workdir=run"]) == 0
    named, instance = (rows.kappa for _, rows in pd.read_csv("run/results.csv").groupby("net"))
    np.testing.assert_array_equal(named, instance)


@pytest.mark.slow
@pytest.mark.skipif("EEGJAX_TEST_PARTITION" not in os.environ, reason="needs a Slurm partition")
def test_a_slurm_job_finds_the_code():
    write_sweep(Path("sweep.py"), {"method.scale": [2]}, config=TINY | NAMED)
    slurm = f"--slurm_partition={os.environ['EEGJAX_TEST_PARTITION']}"
    assert main(["sweep", "--config=sweep.py", "--workdir=run", slurm]) == 0
    expected = run("here", **NAMED, method__scale=2).results.auc
    np.testing.assert_allclose(pd.read_csv("run/results.csv").auc, expected, atol=1e-4)


@pytest.mark.slow
def test_workers_give_the_same_results_and_the_audit_runs():
    fields = NAMED | {"data.simulation.subjects": 2, "model.act": "relu"}
    assert main([*tiny_flags("workers", **fields), "--workers=2"]) == 0
    run("here", **fields)
    pd.testing.assert_frame_equal(scores(Path("workers")), scores(Path("here")), atol=1e-4)
    assert main(["audit", *tiny_flags("audit", **fields)]) == 0
    assert len(pd.read_csv("audit/audit.csv")) == 24


def test_a_saved_model_runs_its_code_only_when_asked(tmp_path, capsys, caplog):
    table = write_study(tmp_path / "study")
    names = {"model.name": "mine.py:Net", "data.features": "functions.py:line_length"}
    fields = names | {"method.name": "mine.py:Signed", "model.units": 3, "method.scale": 2}
    assert main(["fit", str(table), "--config=recordings", "--workdir=m", *as_flags(fields)]) == 0
    Path("mine.py").write_text(f"open('ran', 'w').close()\n{MODULE}")
    predict = ["predict", "--model=m", "--out=p.csv", str(table)]
    assert main(predict) == 1
    assert "name it with --model.name" in capsys.readouterr().err
    with pytest.raises(eegjax.InputError, match="never runs unasked"):
        eegjax.load_model("m")
    card = records.read(Path("m/model.json"))
    for hidden in ({"model.name": "mine.py:Net"}, {"data.views": ["mine.py:Net"]}):
        shutil.copytree("m", "other", dirs_exist_ok=True)
        config = to_settings("auto").model_dump(mode="json") | hidden
        records.write(Path("other/model.json"), card | {"config": config})
        with pytest.raises(eegjax.InputError, match="never runs unasked"):
            eegjax.load_model("other")
    assert not Path("ran").exists()
    with caplog.at_level(logging.WARNING):
        assert main([*predict, *as_flags(names)]) == 0
    assert "mine differs from the code" in caplog.text + capsys.readouterr().err
    assert pd.read_csv("p.csv").predicted.nunique() == 2
    model = eegjax.load_model("m", model="mine:Net", features="functions:line_length")
    assert list(model.classes_) == ["calm", "tense"]
    tune = ["fit", str(table), "--from=m", "--workdir=tuned", *as_flags(names)]
    assert main(tune) == 1
    assert main([*tune, "--method.name=mine.py:Signed"]) == 0
    assert records.read(Path("tuned/model.json"))["config"]["method"]["scale"] == 2


def test_a_feature_and_a_metric():
    feature, raw = (to_settings(TINY | {"data.features": n}).data for n in (FEATURE, "raw"))
    lengths, samples = (extract(open_dataset(data), "sim01", data).x for data in (feature, raw))
    np.testing.assert_allclose(np.exp(lengths[..., 0]), np.abs(np.diff(samples)).mean(-1), 1e-4)
    finished = run("run", data__features=FEATURE, metrics="functions.py:kappa")
    folds = pd.read_csv("run/predictions.csv").groupby("fold")
    expected = [cohen_kappa_score(rows.label, rows.predicted) for _, rows in folds]
    np.testing.assert_allclose(finished.results.kappa, expected)
    assert finished.summary["metrics"] == {"kappa": pytest.approx(np.mean(expected))}
    source = Path("functions.py")
    source.write_text(source.read_text().replace("np.log(np.abs", "0 * np.log(np.abs"))
    assert run("edited", data__features=FEATURE).summary["auc"] == 0.5  # not from the cache


def test_a_view_finds_a_rhythm_that_comes_and_goes():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    swell = np.exp(0.5 * y[:, None] * np.sin(np.pi * np.arange(1024) / 256))
    x = rng.normal(size=(60, 3, 1024)) * swell[:, None]
    trials = eegjax.load(10 * x / x.std(-1, keepdims=True), y, sfreq=128)
    config = eegjax.get_config("auto")
    config.data.update(bands=((14, 31),), views=("power", "functions.py:unsteadiness"))
    summary = eegjax.run(config, "run", data=trials, progress=False).summary
    assert summary["views"]["functions.py:unsteadiness"] > 0.5
    assert summary["trial_accuracy"] > 0.9


def test_the_example_of_an_objective_learns_and_trains_its_head():
    method = run_example("how-to/own-code.md", "Mixing")["Mixing"]()
    config = TINY | {"data.simulation.effect": 3, "train.keep_weights": True, "split.only": 0}
    heads = []
    for epochs in (1, 60):
        finished = eegjax.run(config | {"train.epochs": epochs}, f"{epochs}", method=method)
        heads.append(finished.network()["variables"]["params"]["method"]["head"])
    assert finished.summary["accuracy"] > 0.8
    assert np.abs(heads[0] - heads[1]).max() > 0.01


def test_a_model_of_ratings_must_pool_its_output(tmp_path):
    Path("mine.py").write_text(MODULE.replace("x.reshape(len(x), 7)", "nn.Dense(2)(x)"))
    table = rated_studies.write_study(tmp_path / "films", subjects=1, films=10, seconds=2)
    data = {"data.path": str(table), "data.target_kind": "rating", "data.target": "valence"}
    with pytest.raises(eegjax.InputError, match="one number per window"):
        eegjax.run(data | {"data.name": "recordings", "model.name": "mine:Broken"}, "run")


def test_results_without_their_folds_survive_an_edit():
    run("run", **NAMED)
    shutil.rmtree("run/folds")
    flip_the_helper()
    with pytest.raises(eegjax.InputError, match="Your code has changed"):
        run("run", **NAMED)
    assert len(pd.read_csv("run/history.csv")) == 3 * 8


def test_a_sweep_finds_its_files_and_cells_from_any_folder(tmp_path, monkeypatch):
    sweep = write_sweep(tmp_path / "sweep.py", {"model.name": ["mine.py:Net"]})
    (inside,) = read_sweep(sweep, {}).cells
    monkeypatch.chdir(tmp_path.parent)
    (outside,) = read_sweep(sweep, {}).cells
    assert inside.folder == outside.folder
    assert outside.settings.model.name == f"{tmp_path / 'mine.py'}:Net"
