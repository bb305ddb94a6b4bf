"""What format version 1 stored must open in every later release. Never regenerate its files.

The first release wrote `v1`, and each other folder is named after the release that wrote it. They
hold runs of `helpers.TINY` and models of `helpers.write_study`, all made-up data. Each model's
expected.csv is what it predicted for that study's recording. Beside each pickle are
some windows, and what it predicted for them.
"""

import json
import pickle
import shutil
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.main import main
from tests import helpers
from tests.helpers import ROOT, scores, tiny_flags

FIXTURES = ROOT / "tests/fixtures"


def fixture_paths(pattern):
    paths = sorted(FIXTURES.glob(pattern))
    return [pytest.param(path, id=path.relative_to(FIXTURES).as_posix()) for path in paths]


@pytest.fixture(
    params=[path for path in fixture_paths("*") if (path.values[0] / "workdir").exists()]
)
def stored(tmp_path, request):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_half_finished_workdir_goes_on_from_its_folds_and_checkpoint(stored, caplog):
    workdir = stored / "workdir"
    assert main(["report", str(workdir)]) == 0
    pd.testing.assert_frame_equal(scores(workdir), scores(stored / "finished")[:1], check_like=True)
    assert main(tiny_flags(workdir, method__name="jo")) == 0
    assert "damaged" not in caplog.text
    actual, expected = (pd.read_csv(f / "predictions.csv") for f in (workdir, stored / "finished"))
    pd.testing.assert_frame_equal(actual[list(expected)], expected, atol=1e-4)


def test_a_sweep_is_reported(stored):
    expected = scores(stored / "sweep")
    (stored / "sweep/results.csv").unlink()
    assert main(["report", str(stored / "sweep")]) == 0
    pd.testing.assert_frame_equal(scores(stored / "sweep")[list(expected)], expected)


def test_the_best_draw_of_an_old_active_run_is_one_draw(tmp_path):
    workdir = shutil.copytree(FIXTURES / "170dd5c/active", tmp_path / "active")
    assert main(["report", str(workdir)]) == 0
    curve = pd.read_csv(workdir / "learning_curve.csv").query("round == 1 and draw > 0")
    best = pd.read_csv(workdir / "variants.csv").query("variant == 'random, best draw'")
    assert len(best) == 2
    assert best.auc.mean() == pytest.approx(curve.groupby("draw").auc.mean().max(), abs=1e-5)


@pytest.mark.parametrize("path", fixture_paths("*/pickles/*.pickle"))
def test_a_pickled_classifier_predicts_what_it_did_and_is_pickled_without_its_learner(path):
    repickled = pickle.dumps(pickle.loads(path.read_bytes()))
    assert repickled.count(b"eegjax.") == 1  # the classifier's own module
    with np.load(path.with_suffix(".npz")) as stored:
        probs = pickle.loads(repickled).predict_proba(stored["x"])
        np.testing.assert_allclose(probs, stored["probs"], atol=1e-4)


def test_an_old_pickle_needs_no_import_before_it():
    code = "import pickle, sys; print(*pickle.load(open(sys.argv[1], 'rb')).classes_)"
    command = [sys.executable, "-c", code, FIXTURES / "v1/pickles/pca.pickle"]
    assert subprocess.check_output(command, text=True).split() == ["calm", "tense"]


@pytest.mark.parametrize("card", fixture_paths("*/*/model.json"))
def test_a_model_predicts_what_it_did(tmp_path, card):
    helpers.write_study(tmp_path)
    command = ["predict", f"--model={card.parent}", f"--out={tmp_path}/p.csv"]
    assert main([*command, f"{tmp_path}/eeg/r0.fif"]) == 0
    expected = pd.read_csv(card.parent / "expected.csv").drop(columns="file", errors="ignore")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "p.csv")[list(expected)], expected, atol=1e-4
    )
    raw = mne.io.read_raw(tmp_path / "eeg/r0.fif", verbose="error")
    model = eegjax.load_model(card.parent)
    probs = model.predict_proba(raw)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict_proba(raw), probs)
    np.testing.assert_allclose(probs, expected.filter(regex="^p_"), atol=1e-4)


@pytest.mark.parametrize(
    ("record", "command"),
    [
        ("workdir/run.json", ["report", "workdir"]),
        ("workdir/run.json", tiny_flags("workdir")),
        ("sweep/sweep.json", ["report", "sweep"]),
        ("sweep/summary.json", ["report", "sweep"]),
        ("tree/model.json", ["predict", "--model=tree", "--out=p.csv", "r.fif"]),
    ],
)
def test_a_newer_version_is_refused(stored, monkeypatch, capsys, record, command):
    monkeypatch.chdir(stored)
    newer = json.dumps(json.loads((stored / record).read_text()) | {"format_version": 99})
    (stored / record).write_text(newer)
    assert main(command) == 1
    assert "has format version 99" in capsys.readouterr().err
    assert (stored / record).read_text() == newer


@pytest.mark.parametrize("path", fixture_paths("*/objects/*.pickle"))
def test_a_pickled_model_of_any_kind_predicts_what_it_did(path):
    model = pickle.loads(pickle.dumps(pickle.loads(path.read_bytes())))
    predict = model.predict_proba if len(getattr(model, "classes_", ())) else model.predict
    with np.load(path.with_suffix(".npz")) as stored:
        np.testing.assert_allclose(predict(stored["x"]), stored["outputs"], atol=1e-4)


def test_released_configs_and_programs_find_their_modules():
    from eegjax.classifier import Classifier

    from eegjax.api import run
    from eegjax.data import deap

    assert (run, Classifier, len(deap.EEG)) == (eegjax.run, eegjax.Classifier, 32)
