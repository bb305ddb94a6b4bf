import json
import logging
import os
import signal
import subprocess
import time
from pathlib import Path

import jax
import pandas as pd
import psutil
import pytest

from eegjax.config import to_settings
from eegjax.main import main
from eegjax.runs.execution import slurm
from eegjax.runs.execution.workers import default_workers
from tests import helpers
from tests.helpers import TINY, run, scores, wait_for, write_sweep

SMALL = TINY | {"data.simulation.subjects": 2, "split.folds": 5, "model.name": "mlp"}
GRID = {"method.name": ["supervised", "jo"], "labels.noise": [0.0, 0.3]}
# Checkpoints after every epoch make it slow enough to interrupt.
SLOW = ["--config.train.checkpoint_s=0", "--config.train.parallel_folds=1"]
LONG = TINY | {"model.name": "mlp", "method.name": "jo", "train.epochs": 30}
needs_slurm = pytest.mark.skipif(
    "EEGJAX_TEST_PARTITION" not in os.environ,
    reason="set EEGJAX_TEST_PARTITION to a Slurm partition",
)


def flags(sweep, workdir, *extra):
    return ["sweep", f"--config={sweep}", f"--workdir={workdir}", *extra]


def finish(process):
    _, errors = process.communicate(timeout=500)
    assert process.returncode == 0, errors


def on_slurm():
    return f"--slurm_partition={os.environ['EEGJAX_TEST_PARTITION']}"


def reference_for(folder, grid, config):
    sweep = write_sweep(folder / "sweep.py", grid, config=config)
    assert main(flags(sweep, folder / "w")) == 0
    return sweep, folder / "w"


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return reference_for(tmp_path_factory.mktemp("reference"), GRID, SMALL)


@pytest.fixture(scope="module")
def long_reference(tmp_path_factory):
    return reference_for(tmp_path_factory.mktemp("long"), {"labels.noise": [0.3]}, LONG)


@pytest.mark.slow
def test_a_cell_equals_the_same_run_alone_and_is_reported(reference, tmp_path):
    _, workdir = reference
    run(tmp_path, **SMALL | {"method.name": "jo", "labels.noise": 0.3})
    table = scores(workdir)
    assert len(table) == 4 * 2 * 5
    cell = table[(table["method.name"] == "jo") & (table["labels.noise"] == 0.3)]
    pd.testing.assert_frame_equal(cell.iloc[:, 2:].reset_index(drop=True), scores(tmp_path))
    reported = pd.read_csv(workdir / "report/scores_accuracy.csv").accuracy.iloc[-1]
    subjects = cell.groupby("subject").accuracy.mean()
    assert reported == f"{subjects.mean():.3f} ± {subjects.std():.3f}"
    assert len(pd.read_csv(workdir / "report/paired_tests.csv")) == 2
    assert (workdir / "report/accuracy_against_labels_noise.pdf").read_bytes().startswith(b"%PDF")
    page = (workdir / "report.html").read_text()
    assert "Mean ± standard deviation over subjects" in page
    assert (
        page.index("95% interval over 2 subjects") < page.index("SIMULATED") < page.index("<table")
    )


@pytest.mark.slow
@pytest.mark.parametrize("way", ["devices", "workers", pytest.param("slurm", marks=needs_slurm)])
def test_every_way_of_running_gives_the_same_scores(reference, tmp_path, way):
    sweep, expected = reference
    extra = {"workers": ["--workers=2"], "devices": []}.get(way)
    if extra is None:
        extra = [on_slurm(), "--slurm_jobs=2", "--slurm_minutes=10", "--slurm_memory_gb=3"]
    # Five folds do not divide by four devices.
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "4" if way == "devices" else "1"}
    finish(helpers.start(flags(sweep, tmp_path / "a b", *extra), env=env))
    pd.testing.assert_frame_equal(scores(tmp_path / "a b"), scores(expected))


def test_folds_are_really_spread_over_the_devices():
    code = """
import numpy as np
from eegjax.training import fold_axis
group = fold_axis.layout_for(None, None, None, folds=7, most=8)
shards = group.stack(list(np.arange(7))).addressable_shards
print([shard.data.tolist() for shard in shards], len({shard.device for shard in shards}))
"""
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    printed = subprocess.check_output([helpers.COMMAND[0], "-c", code], env=env, text=True)
    assert printed.strip() == "[[0, 1], [2, 3], [4, 5], [6, 0]] 4"


@pytest.mark.slow
def test_workers_share_out_the_folds_of_one_subject(tmp_path):
    finish(helpers.start([*helpers.tiny_flags(tmp_path / "two"), "--workers=2"]))
    run(tmp_path / "one")
    pd.testing.assert_frame_equal(scores(tmp_path / "two"), scores(tmp_path / "one"))


def checkpointed(workdir):
    return any(workdir.glob("cells/*/folds/*/*.checkpoints/1[0-9]"))


def spawned_workers(process):
    return [
        p for p in psutil.Process(process.pid).children() if "spawn_main" in " ".join(p.cmdline())
    ]


@pytest.mark.slow
def test_a_killed_worker_is_replaced(long_reference, tmp_path):
    sweep, expected = long_reference
    process = helpers.start(flags(sweep, tmp_path, "--workers=2", *SLOW))
    wait_for(lambda: checkpointed(tmp_path), process)
    for worker in spawned_workers(process):
        worker.kill()
    finish(process)
    pd.testing.assert_frame_equal(scores(tmp_path), scores(expected))


@pytest.mark.slow
def test_a_killed_sweep_takes_its_workers_along_and_resumes_from_checkpoints(
    long_reference, tmp_path, capsys, monkeypatch
):
    from eegjax.training import fold_axis

    sweep, expected = long_reference
    process = helpers.start(flags(sweep, tmp_path, "--workers=2", *SLOW))
    wait_for(lambda: checkpointed(tmp_path), process)
    assert main(flags(sweep, tmp_path)) == 1
    assert "Another eegjax command" in capsys.readouterr().err
    workers = spawned_workers(process)
    process.send_signal(signal.SIGKILL)
    process.communicate(timeout=60)  # returns once the workers have let go of its pipes
    assert len(workers) == 2

    folds = tmp_path.glob("cells/*/folds/*/*.checkpoints")
    saved = sum(
        max((int(p.name) for p in fold.iterdir() if p.name.isdigit()), default=0)
        for fold in folds
        if not fold.with_suffix(".npz").exists()
    )
    saved += 30 * len(list(tmp_path.glob("cells/*/folds/*/seed*.npz")))
    real, epochs = fold_axis.compiled_epoch, []

    def counted(*arguments):
        epoch = real(*arguments)
        return lambda states: epochs.append(1) or epoch(states)

    monkeypatch.setattr(fold_axis, "compiled_epoch", counted)
    assert main(flags(sweep, tmp_path, "--config.train.parallel_folds=1")) == 0
    assert saved >= 10
    assert len(epochs) == 3 * 30 - saved
    pd.testing.assert_frame_equal(scores(tmp_path), scores(expected))


@pytest.mark.slow
@needs_slurm
def test_a_requeued_slurm_job_carries_on(long_reference, tmp_path):
    sweep, expected = long_reference
    process = helpers.start(flags(sweep, tmp_path, on_slurm(), *SLOW))
    wait_for(lambda: checkpointed(tmp_path), process)
    job = (tmp_path / "slurm/array_id").read_text()
    subprocess.run(
        ["scancel", "--signal=USR2", job], check=True
    )  # what Slurm sends before a time limit
    finish(process)
    log = "".join(path.read_text() for path in (tmp_path / "slurm").glob("*_log.out"))
    assert "Requeued job" in log
    pd.testing.assert_frame_equal(scores(tmp_path), scores(expected))


@pytest.mark.slow
@needs_slurm
def test_a_slurm_job_heeds_its_notice_in_the_middle_of_an_epoch(tmp_path):
    """The epoch of 50,000 steps of 17 million weights would take hours."""
    endless = {"data.simulation.trials": 60, "data.simulation.seconds": 20, "data.step_s": 1 / 64}
    endless |= {"model.name": "mlp", "model.hidden": (4096, 4096), "train.batch_size": 1}
    sweep = write_sweep(tmp_path / "s.py", {"seed": [0]}, fields=endless | {"split.only": 0})
    env, logs = os.environ | {"JAX_LOG_COMPILES": "1"}, tmp_path / "w/slurm"
    process = helpers.start(flags(sweep, tmp_path / "w", on_slurm()), env=env)

    def logged(text):
        return any(text in path.read_text() for path in logs.glob("*_log.*"))

    try:
        wait_for(lambda: logged("compilation of jit(train_epoch)"), process)
        time.sleep(3)
        subprocess.run(["scancel", "--signal=USR2", (logs / "array_id").read_text()], check=True)
        wait_for(lambda: logged("Requeued job"), process)
        assert not list(tmp_path.glob("w/cells/*/folds/*/seed*"))
    finally:
        process.kill()
        process.communicate()
        subprocess.run(["scancel", (logs / "array_id").read_text()], check=True)


def fake_slurm(folder, monkeypatch, **scripts):
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "_RETRY_S", 0.01)


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
@pytest.mark.parametrize(
    ("scripts", "message"),
    [
        ({"sbatch": "exec sleep 20"}, "not answered sbatch"),
        ({"squeue": "exec sleep 20"}, "not answered squeue"),
        ({"squeue": "echo Unable to contact >&2; exit 1"}, "(Unable to contact)"),
    ],
)
def test_a_scheduler_that_never_answers_ends_in_an_error(
    tmp_path, monkeypatch, capsys, scripts, message
):
    fake_slurm(
        tmp_path, monkeypatch, **{"sbatch": "echo Submitted batch job 7", "srun": ""} | scripts
    )
    monkeypatch.setattr(slurm, "_PATIENCE_S", 2)
    sweep = write_sweep(tmp_path / "s.py", {"seed": [0]})
    assert main(flags(sweep, tmp_path / "w", "--slurm_partition=main")) == 1
    assert message in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_a_short_outage_of_the_scheduler_is_waited_out(tmp_path, monkeypatch):
    fake_slurm(
        tmp_path, monkeypatch, squeue='test -e "$0.up" && echo 7_0 && exit; >"$0.up"; exit 1'
    )
    assert slurm._in_queue("7")


@pytest.mark.slow
def test_cells_that_differ_in_numbers_compile_once(tmp_path, caplog):
    grid = {"labels.noise": [0, 0.2], "labels.ambiguity": [0.1, 0.3], "seed": [0, 1]}
    sweep = write_sweep(
        tmp_path / "s.py", grid, fields={"train.epochs": 7, "method.name": "proden"}
    )
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        assert main(flags(sweep, tmp_path / "w")) == 0
    assert sum(r.getMessage().startswith("Compiling jit(train_epoch)") for r in caplog.records) == 1


def test_a_failed_cell_is_named_and_finished_cells_are_kept(tmp_path, capsys):
    workdir, sweep = tmp_path / "w", write_sweep(tmp_path / "s.py", {"data.window_s": [99, 1]})
    assert main(flags(sweep, workdir)) == 1
    assert "1 of 2 cells failed" in (error := capsys.readouterr().err)
    assert "[data.window_s=99]: No trial" in error
    assert "INCOMPLETE" in (workdir / "report.html").read_text()
    before = {path: path.stat().st_mtime_ns for path in workdir.rglob("seed*.npz")}
    write_sweep(sweep, {"data.window_s": [1, 2]})
    assert main(flags(sweep, workdir)) == 0
    assert len(before) == 3
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in before.items())
    assert json.loads((workdir / "summary.json").read_text())["complete"]
    assert main(flags(sweep, workdir, "--config.seed=1")) == 1
    assert "seed (there 0, here 1)" in capsys.readouterr().err


def test_dry_run_lists_the_cells_and_writes_nothing(tmp_path, capsys):
    sweep = write_sweep(tmp_path / "s.py", GRID)
    assert main(flags(sweep, tmp_path / "w", "--dry_run", "--config.labels.noise=[0.1]")) == 0
    expected = [f"method.name={name}, labels.noise=0.1" for name in ("supervised", "jo")]
    assert capsys.readouterr().out.splitlines() == [*expected, "2 cells"]
    assert not (tmp_path / "w").exists()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"labels.nois": [0]}, "no config field labels.nois"),
        ({"seed": []}, "no levels"),
        ({"seed": 3}, "grid.seed"),
    ],
)
def test_a_faulty_sweep_file_is_explained(tmp_path, capsys, grid, message):
    assert main(flags(write_sweep(tmp_path / "s.py", grid), tmp_path / "w")) == 1
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_report_rebuilds_and_compares(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = [
        run(name, labels__noise=rate, data__simulation__subjects=2)
        for name, rate in (("a", 0), ("b", 0.4))
    ]
    original = Path("a/results.csv").read_text()
    for name in ("results.csv", "report.html"):
        Path("a", name).unlink()
    assert main(["report", "a", "b"]) == 0
    assert Path("a/results.csv").read_text() == original
    assert Path("a/report.html").exists()
    (test,) = pd.read_csv("comparison/report/paired_tests.csv").itertuples()
    assert test.difference == pytest.approx(
        runs[0].summary["accuracy"] - runs[1].summary["accuracy"]
    )
    assert main(["report", "nowhere"]) == 1


def test_another_sweep_is_refused_and_earlier_levels_stay(tmp_path, capsys):
    sweep = write_sweep(
        tmp_path / "s.py", {"seed": [0]}, fields={"repeats": 2, "model.name": "svm"}
    )
    assert main(flags(sweep, tmp_path / "w")) == 0
    assert main(flags(sweep, tmp_path / "w", "--config.seed=5")) == 0
    assert set(scores(tmp_path / "w").seed) == {0, 1, 5, 6}
    assert main(flags(write_sweep(sweep, {"labels.noise": [0.1]}), tmp_path / "w")) == 1
    assert "holds another sweep" in capsys.readouterr().err


@pytest.mark.parametrize("override", ["split.protocol=window", "model.name=mlp"])
def test_an_override_cannot_make_a_row_lie_about_itself(tmp_path, capsys, override):
    assert main(flags("jo_deap", tmp_path, "--dry_run", f"--config.{override}")) == 1
    assert "named after" in capsys.readouterr().err


def test_text_axes_take_lists(tmp_path, capsys):
    lists = ["--config.data.target=[arousal,liking]", "--config.labels.noise=0.1,0.2,0.4"]
    assert main(flags("jo_deap", tmp_path, "--dry_run", *lists)) == 0
    assert capsys.readouterr().out.endswith(f"{2 * 7 * 3 * 2} cells\n")


def test_published_figures_from_a_spreadsheet_and_tests_between_methods_with_variants(tmp_path):
    (tmp_path / "p.csv").write_bytes(
        "Model.Name;Accuracy;Remarks\r\nSVM;0,9;x\r\ntree;n/a\r\n".encode("utf-8-sig")
    )
    fields = {"data.simulation.subjects": 3, "split.protocol": "subject", "split.folds": 2}
    fields |= {"labels.hidden": 0.5, "active.rounds": 1}
    grid = {"model.name": ["svm", "tree"], "labels.noise": {"clean": {}}}
    sweep = write_sweep(tmp_path / "s.py", grid, fields=fields, published=str(tmp_path / "p.csv"))
    assert main(flags(sweep, tmp_path / "w")) == 0
    table = pd.read_csv(tmp_path / "w/report/scores_accuracy.csv")
    assert table.published.fillna(0).tolist() == [0.9] * 3 + [0] * 3
    tests = pd.read_csv(tmp_path / "w/report/paired_tests.csv")
    assert tests[["first", "second"]].iloc[0].tolist() == ["svm", "tree"]
    assert tests.subjects.tolist() == [3] * 7


@pytest.mark.parametrize(
    ("model", "blocks", "expected"),
    [("mlp", 16, 3), ("mlp", 9, 2), ("mlp", 3, 1), ("capsnet", 16, 1)],
)
def test_only_many_subjects_of_a_small_model_get_workers(monkeypatch, model, blocks, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    assert default_workers(to_settings({"model.name": model}), blocks) == expected
    assert default_workers(to_settings({"model.name": "capsnet", "model.width": 16}), 2) == 2


USER_CODE = """
import dataclasses, jax, eegjax

@dataclasses.dataclass(frozen=True)
class Contrary(eegjax.Method):
    def loss(self, state, output, batch):
        return -(~batch.candidates * jax.nn.log_softmax(output.logits)).sum(-1)

def get_sweep():
    return {"config": CONFIG, "grid": {"how": {"plain": {}, "own": {"method": Contrary()}}}}
"""


def test_a_sweep_runs_one_s_own_method_and_notices_an_edit(tmp_path, capsys):
    code = USER_CODE.replace(
        "CONFIG", repr(TINY | {"data.simulation.effect": 4, "train.epochs": 60})
    )
    (path := tmp_path / "own.py").write_text(code)
    command = ["sweep", f"--config={path}", f"--workdir={tmp_path}/w"]
    assert main([*command, "--workers=2"]) == 1
    assert "only in this process" in capsys.readouterr().err
    assert main(command) == 0
    accuracy = pd.read_csv(tmp_path / "w/report/scores_per_subject.csv").set_index("how").accuracy
    assert accuracy["own"] < 0.2 < 0.8 < accuracy["plain"]
    path.write_text(code.replace("~batch", "batch"))
    assert main(command) == 1
    assert "another config: method.name" in capsys.readouterr().err
