"""What keeps time and memory in step with the size of a study must not change its results."""

import contextlib
import itertools
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.config import to_settings
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings import kept
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter
from eegjax.features import scratch
from eegjax.learners.auto import parts
from eegjax.learners.auto.solver import band_weights
from eegjax.main import main
from eegjax.support import machine
from tests.helpers import COMMAND, as_flags, blobs, fit, training_set_for

STUDY = {
    "data.name": "simulated",
    "data.simulation.subjects": 10,
    "data.simulation.trials": 16,
    "data.simulation.seconds": 3,
    "data.simulation.channels": 4,
    "split.folds": 4,
}
with_forks = pytest.mark.skipif(sys.platform != "linux" or machine.cores() < 2, reason="no forks")


def predictions(workdir):
    return pd.read_csv(workdir / "predictions.csv")


@pytest.mark.parametrize(
    ("subjects", "cohorts", "fewest"), [(6, 6, 5), (25, 5, 20), (43, 6, 32), (400, 50, 32)]
)
def test_neighbours_share_a_cohort_that_holds_none_of_them(subjects, cohorts, fewest):
    settings = to_settings("auto", STUDY | {"data.simulation.subjects": subjects})
    experiment = Experiment(settings, open_dataset(settings.data))
    others = {name: Fitter(experiment).cohorts.others(name) for name in experiment.subject_sets}
    assert not any(name in cohort for name, cohort in others.items())
    assert (len({*others.values()}), min(map(len, others.values()))) == (cohorts, fewest)


@pytest.mark.slow
@with_forks
@pytest.mark.parametrize(
    "fields",
    [
        {"labels.noise": 0.2, "repeats": 2},
        {"split.protocol": "subject", "data.target_kind": "rating"},
        {"data.simulation.subjects": 1},
    ],
)
def test_forked_children_give_what_one_process_gives(tmp_path, fields):
    flags = ["--config=auto", *as_flags(STUDY | fields)]
    done = subprocess.run(
        [*COMMAND, *flags, f"--workdir={tmp_path / 'forked'}"],
        capture_output=True,
        text=True,
        env=os.environ | {"EEGJAX_CACHE": str(tmp_path / "cache")},
    )
    assert done.returncode == 0, done.stderr
    assert main([*flags, f"--workdir={tmp_path / 'alone'}"]) == 0
    pd.testing.assert_frame_equal(
        predictions(tmp_path / "forked"), predictions(tmp_path / "alone"), atol=2e-3
    )
    assert done.stdout.splitlines()[-1].startswith("Report: ")


@with_forks
def test_forked_children_log_in_order_raise_as_usual_and_may_be_killed():
    script = """
import logging, os, time
from eegjax.support import InputError, pool
pool.allow_forks()
parent = os.getpid()
def work(number):
    time.sleep({0: 0.3, 3: 1.5}.get(number, 0))
    logging.warning("%d", number)
    if number == 3 and os.getpid() != parent:
        os.kill(os.getpid(), 9)
    if number < 0:
        raise InputError("fix it")
    return number, os.getpid() == parent
results = list(pool.mapped(work, range(5)))
assert [number for number, _ in results] == [0, 1, 2, 3, 4]
assert not results[0][1] and results[3][1]
try:
    list(pool.mapped(work, [-1, -2]))
except InputError as error:
    print(error)
vars(os).pop("memfd_create", None)  # as in conda's Python
assert os.getpid() not in pool.mapped(lambda _: os.getpid(), range(9))
real = os.fork
def only_once():
    os.fork = lambda: (_ for _ in ()).throw(BlockingIOError())
    return real()
os.fork = only_once
for _ in range(2):
    assert list(pool.mapped(abs, [-1, -2, -3])) == [1, 2, 3]
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "fix it\n"), done.stderr
    assert re.findall(r"root:(-?\d)", done.stderr) == [*"01234", "-1"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_each_stage_and_the_verdict_before_the_figures(tmp_path):
    terminal, child_end = os.openpty()
    flags = ["--config=auto", f"--workdir={tmp_path}", *as_flags(STUDY)]
    with subprocess.Popen([*COMMAND, *flags], stdout=child_end, stderr=child_end) as process:
        os.close(child_end)
        printed = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(terminal, 4096):
                printed += chunk
    os.close(terminal)
    assert process.returncode == 0, printed
    order = [b"Starting", b"Reading", b"Fitting", b"Features", b"left", b"Testing", b"\nmean "]
    assert re.search(b".*".join([*order, b"Drawing the report", b"Report: "]), printed, re.DOTALL)


@pytest.mark.slow
def test_windows_in_files_give_the_same_predictions(tmp_path, monkeypatch):
    config = (
        eegjax.config.flatten(eegjax.get_config("auto")) | STUDY | {"split.protocol": "subject"}
    )
    eegjax.run(config, tmp_path / "memory", progress=False)
    monkeypatch.setattr(scratch, "_MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr("eegjax.data.limits.WINDOW_VALUES", 100_000)  # a third of the study
    monkeypatch.setattr("eegjax.evaluation.scores.scoring._VALUES_AT_ONCE", 5000)
    eegjax.run(config, tmp_path / "files", progress=False)
    pd.testing.assert_frame_equal(
        predictions(tmp_path / "files"), predictions(tmp_path / "memory"), atol=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("subjects", [1, 3, 40])
def test_parts_learn_and_correct_labels_as_the_whole_does(monkeypatch, subjects):
    (x, y), (new, truth) = (blobs(n, 3, (50, 5), 0.17, seed) for seed, n in enumerate((800, 2000)))
    wrong = np.random.default_rng(0).random(800) < 0.2
    training_set = training_set_for((y + wrong) % 3, subject=np.arange(800) * subjects // 800)
    (whole,) = fit(x, [training_set], method__name="auto")
    monkeypatch.setattr(parts, "_MOST_TRIALS", 200)
    monkeypatch.setattr(parts, "_FEWEST_LABELS", 50)
    masks = parts.parts_of(training_set, 250)
    assert [mask.sum() for mask in masks] == [200] * 4
    assert np.all(np.sum(masks, 0) == 1)
    (joined,) = fit(x, [training_set], method__name="auto")
    in_parts, at_once = (
        np.mean(fitted.predict(new).argmax(-1) == truth) for fitted in (joined, whole)
    )
    assert in_parts > at_once - 0.02 > 0.8
    assert np.mean(joined.belief.argmax(-1) == y) > 0.87


@pytest.mark.parametrize("features", [3, 30])
def test_the_kernel_target_alignment_of_a_band_is_a_correlation_over_all_pairs(features):
    rng = np.random.default_rng(0)
    means, targets = rng.normal(size=(12, 2, features)), rng.random((5, 12, 3))
    actual, pairs = band_weights.kernel_target_alignment(means, targets), np.triu_indices(12, 1)
    for problem, band in itertools.product(range(5), range(2)):
        centred = [matrix - matrix.mean(0) for matrix in (means[:, band], targets[problem])]
        r = np.corrcoef([(matrix @ matrix.T)[pairs] for matrix in centred])[0, 1]
        assert actual[problem, band] == pytest.approx(r * 66**0.5)


def test_a_file_is_parsed_again_only_if_it_has_changed_or_is_too_large(tmp_path):
    (path := tmp_path / "a.txt").write_text("first")
    small, large = (kept.ParseCache(path, "kept", size, path.read_text) for size in (0, 1 << 40))
    assert (small(), large()) == ("kept", "first")
    path.write_text("the second")
    assert small() == "the second"


FAULTY_SWEEP = """
import sys
from eegjax.evaluation.cohort import CohortPriors
from eegjax.main import main
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.support import pool

def failing(method, when):
    def call(self, *arguments):
        if when(self):
            raise MemoryError
        return method(self, *arguments)
    return call

CohortPriors._fit = failing(CohortPriors._fit, lambda self: self.experiment.settings.labels.noise)
CrossValidation._train = failing(CrossValidation._train, lambda self: pool.in_fork())
sys.exit(main())
"""


@with_forks
def test_a_sweep_outlives_a_child_s_error_and_a_cell_s_cohort(tmp_path):
    fields = STUDY | {"data.simulation.subjects": 3}
    sweep = {"config": "auto", "fields": fields, "grid": {"labels.noise": [0.2, 0.0]}}
    (tmp_path / "noise.py").write_text(f"def get_sweep(): return {sweep!r}")
    flags = ["sweep", f"--config={tmp_path}/noise.py", f"--workdir={tmp_path}/w"]
    done = subprocess.run(
        [sys.executable, "-c", FAULTY_SWEEP, *flags], capture_output=True, text=True
    )
    assert "1 of 2 cells failed" in done.stderr
    results = pd.read_csv(tmp_path / "w/results.csv")
    assert (len(results), set(results["labels.noise"])) == (3 * 4, {0})
