"""Windows, macOS, shared GPUs and TPUs, as far as they can be simulated on Linux."""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

from eegjax.main import main
from eegjax.runs.execution import executor, workers
from eegjax.support import files, machine
from eegjax.training import checkpoints
from tests.helpers import run, scores, tiny_flags, write_study


def refuse(*_):
    raise PermissionError(13, "Access is denied")


def test_checkpoints_need_no_symbolic_link(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "symlink", refuse)
    folder = tmp_path / "study [1]"
    for epoch in (1, 2):
        checkpoints.save(folder, epoch, {"a": np.full(3, epoch)})
    assert checkpoints.restore(folder, {"a": np.zeros(3, int)})["a"].tolist() == [2, 2, 2]


@pytest.mark.parametrize("refusals", [2, 99], ids=["a virus scanner", "a spreadsheet"])
def test_a_file_that_is_open_elsewhere_is_waited_for_or_named(tmp_path, monkeypatch, refusals):
    (path := tmp_path / "results.csv").write_text("old")
    answers = iter([refuse] * refusals + [Path.replace])
    monkeypatch.setattr(Path, "replace", lambda *paths: next(answers)(*paths))
    monkeypatch.setattr(files, "_PAUSES_S", (0, 0, 0))
    if refusals == 2:
        files.write_text(path, "new")
    else:
        with pytest.raises(PermissionError, match=r"Close it in any other program.*results\.csv"):
            files.write_text(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new" if refusals == 2 else "old"]


@pytest.mark.slow
def test_workers_run_without_affinity_fork_or_posix_signals(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal\n"
        "del os.sched_getaffinity, os.sched_setaffinity, os.fork, os.symlink\n"
        "del signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP\n"
    )
    fields = {"data.simulation.subjects": 2, "method.name": "auto"}
    command = [sys.executable, "-m", "eegjax.main", *tiny_flags(tmp_path / "w", **fields)]
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([*command, "--workers=2"], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert main([*tiny_flags(tmp_path / "here", **fields), "--workers=1"]) == 0
    assert scores(tmp_path / "w").accuracy.equals(scores(tmp_path / "here").accuracy)


@pytest.mark.parametrize(
    ("environment", "shares"),
    [
        ({}, [0.375, None, 0.375]),
        ({"XLA_CLIENT_MEM_FRACTION": "0.5"}, [0.25, 0.5, 0.25]),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".9"}, [0.45, None, 0.45]),
    ],
)
def test_workers_on_one_gpu_split_its_memory(monkeypatch, environment, shares):
    from jaxlib.xla_client import generate_pjrt_gpu_plugin_options as options

    monkeypatch.delattr(os, "sched_setaffinity")
    for number, share in enumerate(shares):
        monkeypatch.setattr(os, "environ", dict(environment))
        workers._take_place(number, 3, ["4", "7"])
        assert os.environ["CUDA_VISIBLE_DEVICES"] == "474"[number]
        assert share is None or options()["memory_fraction"] == share
        assert options().get("preallocate", True) == (number == 1)


def test_a_tpu_gets_one_process(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(machine, "has_tpu_build", lambda: True)
    monkeypatch.setattr(executor, "run_in_workers", refuse)
    assert main([*tiny_flags(tmp_path, method__name="auto"), "--workers=2"]) == 0
    assert "Workers cannot share a TPU" in caplog.text
    assert len(scores(tmp_path)) == 3


def test_resuming_removes_half_written_files_but_not_one_being_written(tmp_path):
    run(tmp_path, method__name="auto")
    (fold, *_) = tmp_path.glob("folds/*/seed*.npz")
    fold.unlink()
    name, long_ago = f".partial-{'a' * 32}", time.time() - 3600
    removed = [tmp_path / f"{name}.csv", tmp_path / "report" / name, fold.with_name(f"{name}.npz")]
    kept = [tmp_path / ".partial-notes", tmp_path / f"{name}.html"]
    for path in (*removed, *kept):
        path.touch()
    for path in (*removed[:2], kept[0]):
        os.utime(path, (long_ago, long_ago))
    os.utime(kept[1], (time.time() + 3600,) * 2)
    run(tmp_path, method__name="auto")
    assert set(tmp_path.rglob(".partial*")) == set(kept)


@pytest.mark.slow
def test_the_default_recipe_never_imports_what_it_does_not_need(tmp_path):
    table = write_study(tmp_path)
    script = f"""
import sys
from eegjax.main import main
def needs(*words):
    assert main(words) == 0
    return sorted({{"jax", "sklearn", "matplotlib", "scipy.stats"}} & set(sys.modules))
assert needs("inspect", "{table}") == []
assert needs("fit", "{table}", "--workdir=m") == []
assert needs("predict", "--model=m", "--out=p.csv", "eeg/r0.fif") == []
assert needs("train", "{table}") == ["matplotlib"]
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_threads_catch_only_their_own_warnings(monkeypatch):
    def warned(number):
        with machine.catching_warnings() as caught:
            time.sleep(0.01)
            warnings.warn(str(number), stacklevel=1)
        return [int(str(warning.message)) for warning in caught]

    monkeypatch.setattr(machine, "cores", lambda: 4)
    assert machine.in_threads(warned, range(8)) == [[number] for number in range(8)]
