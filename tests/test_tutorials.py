"""The tutorials as they are written, and the claims that they make."""

import json
import re
import shlex

import mne
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

from eegjax.data.datasets import deap
from eegjax.main import main
from tests.helpers import ROOT
from tests.manual import blocks, run_example
from tests.mirror import serving

pytestmark = pytest.mark.slow


def follow(page):
    for line in "".join(blocks(ROOT / "docs/tutorials" / page, "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line


def test_the_first_study(real_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with serving(real_data) as server:
        monkeypatch.setenv("EEGJAX_MIRROR", server.address)
        follow("first-study.md")
    (verdict,) = blocks(ROOT / "docs/tutorials/first-study.md", "text")
    printed = capsys.readouterr().out
    assert verdict in printed
    assert "gets 75% of trials right, which luck could explain" in printed
    summary = json.loads((tmp_path / "runs/first/summary.json").read_text())
    assert round(summary["trial_accuracy_interval"][0], 2) == 0.76
    assert (summary["confounds"], summary["order_known"], summary["simulated"]) == (
        [],
        False,
        False,
    )


def test_the_simulated_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow("ratings-and-triggers.md")
    printed = capsys.readouterr().out
    assert "10: 40, 20: 40" in printed
    assert "Unlabelled: 12" in printed

    key = pd.read_csv("lab/answer_key.csv")
    top = pd.read_csv("runs/audit/audit.csv")[:10].merge(key, on=["subject", "trial"])
    assert top.fault.tolist() == ["wrong"] * 10

    summary = json.loads((tmp_path / "runs/within/summary.json").read_text())
    assert 0.7 < summary["accuracy"] < 0.95
    assert (summary["simulated"], summary["confounds"], summary["leaky"]) == (True, [], False)
    assert summary["estimated_noise"] == pytest.approx(3 / 38, abs=0.03)
    weights = pd.read_csv("runs/within/bands.csv").groupby("band").weight.mean()
    low, high = map(float, weights.idxmax().removesuffix(" Hz").split("-"))
    assert 8 <= low < high <= 14
    patterns = pd.read_csv("runs/within/report/patterns_by_channel.csv")[:3]
    assert set(patterns.channel) == {"Fp1", "F7", "F3"}
    assert (patterns.db < 0).all()
    assert "Look at T8 of p02." in (tmp_path / "runs/within/report.html").read_text("utf-8")

    merged = pd.read_csv("p06.csv").merge(
        pd.read_csv("trials.csv").dropna(), on=["subject", "trial"]
    )
    assert len(merged) == 38
    assert (merged.predicted == merged.label).mean() > 0.8
    assert (tmp_path / "models/p06/model.json").exists()


def test_ones_own_model_and_method(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs/tutorials/own-model.md"
    names = re.findall(r"as `(\w+\.py)`", page.read_text(encoding="utf-8"))
    for name, code in zip(names, blocks(page, "python"), strict=True):
        (tmp_path / name).write_text(code)
    signal = np.random.default_rng(0).normal(0, 1e-5, (len(deap.EEG), 512))
    recording = mne.io.RawArray(signal, mne.create_info(list(deap.EEG), 128, "eeg"))
    recording.export("recording.edf")
    follow("own-model.md")

    curves = pd.read_csv("runs/plain/history.csv").groupby("epoch").mean(numeric_only=True)
    tested = curves.test_accuracy_do_not_select
    assert tested.iloc[-1] < tested.max() - 0.03
    assert curves.memorised.iloc[-1] > curves.memorised.min() + 0.2
    assert "Memorisation" in (tmp_path / "runs/plain/report.html").read_text("utf-8")
    scores = pd.read_csv("runs/compare/results.csv").groupby("method").accuracy.mean()
    assert scores["plain"] == pytest.approx(tested.iloc[-1], abs=0.02)
    assert min(scores["agreement"], scores["JO"]) > scores["plain"] + 0.03
    assert len(pd.read_csv("new.csv")) == 4

    method = tmp_path / "agreement.py"
    method.write_text(method.read_text().replace("divergence - ", "divergence + "))
    assert main(["sweep", "--config=compare.py", "--workdir=runs/compare"]) == 1
    assert "Your code has changed (agreement)" in capsys.readouterr().err


def test_ones_own_loop_gives_the_command_lines_predictions(tmp_path):
    loop = run_example("tutorials/own-loop.md", "as_arrays")
    flags = ["--config=demo", "--split.only=0,1", "--data.subjects=sim01", "--method.compare=false"]
    assert main(["train", *flags, f"--workdir={tmp_path}"]) == 0
    predictions = pd.read_csv(tmp_path / "predictions.csv").filter(like="p_")
    np.testing.assert_allclose(np.asarray(loop["probs"])[loop["test"]], predictions, atol=2e-3)


def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorials/new-method.ipynb", 4)
    place = {"metadata": {"path": str(tmp_path)}}
    nbclient.NotebookClient(notebook, timeout=1200, resources=place).execute()
    scores = pd.read_csv(tmp_path / "runs/compare/report/scores_per_subject.csv")
    scores = scores.pivot_table("accuracy", "method", "labels.noise")
    assert scores[0.0].max() - scores[0.0].min() < 0.05
    assert scores[0.3].idxmin() == "plain"
    assert scores[0.3]["drifting"] > scores[0.3]["plain"] + 0.03
