"""The worked examples of docs/explanation/architecture.md, registered as that page says."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io.wavfile

from eegjax.data.catalog import open_dataset
from eegjax.data.recordings import formats
from tests.helpers import COMMAND, ROOT, TINY, as_flags, data_settings
from tests.manual import code_with, run_example


def test_a_file_format(tmp_path, monkeypatch):
    monkeypatch.setitem(
        formats.READERS, ".wav", run_example("explanation/architecture.md", "wavfile")["open_wav"]
    )
    signal = np.random.default_rng(0).normal(size=(3, 400))
    scipy.io.wavfile.write(tmp_path / "a.wav", 100, signal.T)
    (tmp_path / "t.csv").write_text("file,subject,onset,duration,label\na.wav,a,1,2,calm\n")
    (trial,) = open_dataset(data_settings(path=tmp_path / "t.csv")).read("a")
    np.testing.assert_array_equal(trial.signal.samples(), signal[:, 100:300])


@pytest.mark.slow
def test_a_built_in_model_is_one_file(tmp_path):
    shutil.copytree(ROOT / "eegjax", tmp_path / "eegjax")
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    example = code_with("explanation/architecture.md", "Shallow")
    (tmp_path / "eegjax/models/shallow.py").write_text(example)
    fields = TINY | {"model.name": "shallow", "model.units": 5, "train.epochs": None}
    command = [*COMMAND, "--config=recordings", "--workdir=run", *as_flags(fields)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["config"]["train"]["epochs"] == 20
    assert summary["parameters"] == (16 + 1) * 5 + (5 + 1) * 2


def test_the_path_of_a_window_names_real_modules_and_never_doubles_back():
    page = (ROOT / "docs/explanation/architecture.md").read_text(encoding="utf-8")
    packages = re.findall(r"^\| `(\w+)` \|", page, re.M)
    path = re.findall(r"^\| `(\w+/[\w/]+\.py)` \|", page, re.M)
    assert len(path) > 10
    assert all((ROOT / "eegjax" / module).is_file() for module in path)
    depths = [packages.index(module.split("/")[0]) for module in path]
    assert depths == sorted(depths)
