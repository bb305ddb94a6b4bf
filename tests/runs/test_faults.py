"""Finished results survive every fault, and the message names its cause."""

import ctypes
import errno
import os
import resource
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest

from eegjax.main import main
from tests import helpers
from tests.helpers import scores, tiny_flags, write_study

ODD = "étude [2] (it's 100%) *"
FIELDS = {"method.name": "jo", "labels.noise": 0.3, "train.parallel_folds": 1}
# Dies at the moment when a file or folder of this name would appear.
KILLED_AT = """
import os, sys
from eegjax.main import main
def hook(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith(sys.argv[1]):
        os.kill(os.getpid(), 9)
sys.addaudithook(hook)
main(sys.argv[2:])
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return helpers.run(tmp_path_factory.mktemp("unbroken"), **FIELDS).workdir


def finished(workdir):
    return {path: path.read_bytes() for path in workdir.glob("folds/*/seed*.npz")}


def assert_resumes(workdir, unbroken):
    before = finished(workdir)
    assert main(tiny_flags(workdir, **FIELDS)) == 0
    assert before.items() <= finished(workdir).items()
    pd.testing.assert_frame_equal(scores(workdir), scores(unbroken))
    actual, expected = (pd.read_csv(folder / "predictions.csv") for folder in (workdir, unbroken))
    pd.testing.assert_frame_equal(actual, expected, atol=1e-5)


def killed_at(name, workdir, devices=1, **fields):
    command = [sys.executable, "-c", KILLED_AT, name, *tiny_flags(workdir, **FIELDS, **fields)]
    env = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices)}
    assert subprocess.run(command, env=env, capture_output=True).returncode == -signal.SIGKILL


@pytest.mark.parametrize(("name", "kept"), [("fold1.npz", 1), ("results.csv", 3)])
@pytest.mark.slow
def test_sigkill_during_a_results_write(tmp_path, unbroken, name, kept):
    killed_at(name, tmp_path)
    assert len(finished(tmp_path)) == kept
    assert not (tmp_path / "results.csv").exists()
    assert_resumes(tmp_path, unbroken)


@pytest.mark.slow
def test_sigkill_during_a_checkpoint_then_damage_then_fewer_devices(tmp_path, unbroken, caplog):
    killed_at("fold1.checkpoints/5", workdir := tmp_path / ODD, devices=2, train__checkpoint_s=0)
    assert sorted(p.name for p in workdir.glob("folds/*/*fold1.checkpoints/?")) == ["3", "4"]
    for path in workdir.glob("folds/*/*fold0.checkpoints/5/**/d/*"):
        path.write_bytes(path.read_bytes()[:20])
    assert_resumes(workdir, unbroken)
    (warning,) = [record.getMessage() for record in caplog.records if record.name == "root"]
    assert warning.endswith("fold0.checkpoints/5 is damaged; going on from before it.")


@pytest.mark.parametrize("entry", [b"results.1.npy", b"control.columns", b"history.columns"])
def test_a_fold_whose_index_lost_an_entry_is_named_and_redone(tmp_path, unbroken, entry, capsys):
    workdir = shutil.copytree(unbroken, tmp_path / "copy")
    path = next(iter(finished(workdir)))
    before, _, after = path.read_bytes().rpartition(entry)
    path.write_bytes(before + entry.upper() + after)
    assert main(tiny_flags(workdir, **FIELDS)) != 0
    assert f"{path} is damaged" in capsys.readouterr().err
    path.unlink()
    assert_resumes(workdir, unbroken)


@pytest.mark.slow
def test_ctrl_c_stops_in_the_middle_of_an_endless_computation(tmp_path):
    code = """
import sys, jax
from eegjax.main import main
from eegjax.runs.execution.cross_validation import CrossValidation
def endless(*_):
    loop = jax.jit(lambda x: jax.lax.while_loop(lambda x: x > 0, lambda x: x * x, x))
    loop(0.0)
    open("began", "w").close()
    loop(1.0).block_until_ready()
CrossValidation._train = endless
sys.exit(main())
"""
    command = [sys.executable, "-c", code, *tiny_flags("w")]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            helpers.wait_for((tmp_path / "began").exists, process)
            process.send_signal(signal.SIGINT)
            error = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert error.endswith("The same command again resumes.\n")
    assert main(tiny_flags(tmp_path / "w")) == 0


def test_a_full_disk(tmp_path, unbroken, monkeypatch, capsys):
    def full_after_one_fold(_):
        if finished(tmp_path):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_one_fold)
        assert main(tiny_flags(tmp_path, **FIELDS)) == 1
    assert (
        "fold1.npz: No space left on device. Finished results are kept" in capsys.readouterr().err
    )
    assert not list(tmp_path.rglob(".partial*"))
    assert_resumes(tmp_path, unbroken)


def test_no_room_for_a_checkpoint(tmp_path):
    process = helpers.start(
        tiny_flags(tmp_path / "w", model__name="mlp", train__checkpoint_s=0),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000)),
        env={k: v for k, v in os.environ.items() if "CACHE" not in k} | {"EEGJAX_CACHE": tmp_path},
    )
    error = process.communicate()[1]
    assert process.returncode == 1
    assert "File too large" in error.splitlines()[-1]
    assert "Traceback" not in error
    assert "Warning" not in error


def obey_permissions():
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(24, 1)  # PR_CAPBSET_DROP, CAP_DAC_OVERRIDE


def test_a_read_only_workdir(tmp_path):
    helpers.run(tmp_path, **FIELDS)
    before = scores(tmp_path)
    tmp_path.chmod(0o555)
    process = helpers.start(tiny_flags(tmp_path, **FIELDS), preexec_fn=obey_permissions)
    error = process.communicate()[1]
    tmp_path.chmod(0o755)
    assert process.returncode == 1
    assert f"{tmp_path} is read-only" in error
    pd.testing.assert_frame_equal(scores(tmp_path), before)


@pytest.mark.slow
def test_every_command_takes_odd_paths(tmp_path):
    folder = tmp_path / ODD
    table = write_study(folder / ODD)
    data = {"data.name": "recordings", "data.path": table, "model.name": "svm"}
    for verb in ("train", "audit", "fit"):
        assert main([verb, *tiny_flags(folder / verb, **data)]) == 0
    assert main(["report", str(folder / "train")]) == 0
    assert main(["predict", f"--model={folder}/fit", f"--out={folder}/{ODD}.csv", str(table)]) == 0
    assert pd.read_csv(folder / f"{ODD}.csv").predicted.equals(pd.read_csv(table).label)
