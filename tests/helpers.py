"""Small data and short ways to run things, shared by the tests."""

import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import mne
import numpy as np
import pandas as pd

import eegjax
from eegjax.config import to_settings
from eegjax.data.datasets import deap
from eegjax.data.studies.study_rows import derive
from eegjax.features.windows import Windows
from eegjax.learners.base import CohortPrior, Groups, TrainingSet
from eegjax.learners.build import build_learner

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "eegjax.main"]
TINY = {
    "data.name": "simulated",
    "data.simulation.subjects": 1,
    "data.simulation.trials": 12,
    "data.simulation.seconds": 5,
    "data.simulation.channels": 4,
    "split.folds": 3,
    "model.name": "linear",
    "train.epochs": 8,
}
# For every paper's config. Tests that keep to these sizes share their compiled programs.
TOY = {
    "data.name": "simulated",
    "data.simulation.trials": 8,
    "data.simulation.seconds": 4,
    "data.simulation.channels": 4,
    "data.window_s": 0.25,
    "data.step_s": 0.25,
    "split.folds": 2,
    "split.only": 0,
    "repeats": 1,
    "train.epochs": 1,
    "train.batch_size": 32,
    "train.learning_rate": 1e-3,
}
SIZES = {"data.simulation.trials": 30, "data.simulation.channels": 16, "data.simulation.effect": 2}
FEW = SIZES | {"labels.hidden": 0.5, "train.epochs": 30}


def dotted(fields):
    """Lets tests write data__path= for data.path."""
    return {name.replace("__", "."): value for name, value in fields.items()}


def data_settings(**fields):
    return to_settings({"data": dotted(fields)}).data


def run(workdir, **fields):
    """Runs `TINY` with `fields`. Drawing figures takes seconds, so only tests of commands do it."""
    with mock.patch("eegjax.report.drawing.figures.as_bytes", return_value=b""):
        return eegjax.run(TINY | dotted(fields), workdir, progress=False)


def as_flags(fields):
    return [f"--config.{name}={value}" for name, value in fields.items()]


def tiny_flags(workdir, **fields):
    return ["--config=recordings", f"--workdir={workdir}", *as_flags(TINY | dotted(fields))]


def write_sweep(path, grid, **spec):
    spec = {"config": TINY, "grid": grid} | spec
    path.write_text(f"def get_sweep():\n    return {spec!r}\n")
    return path


def start(arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def scores(workdir):
    """results.csv without its timings."""
    table = pd.read_csv(workdir / "results.csv")
    return table.drop(columns=[name for name in table if "time" in name])


def blobs(count=240, classes=3, shape=(4, 3), separation=1.5, seed=0):
    """Gaussian clouds, one per class."""
    centres = np.random.default_rng(99).normal(size=(classes, *shape))
    y = np.arange(count) % classes
    x = separation * centres[y] + np.random.default_rng(seed).normal(size=(count, *shape))
    return x.astype(np.float32), y


def training_set_for(candidates, rows=None, seed=0, trial=None, cohort=None, start=None, **groups):
    if candidates.ndim == 1:
        candidates = np.eye(candidates.max() + 1, dtype=bool)[candidates]
    rows = np.arange(len(candidates)) if rows is None else np.asarray(rows)
    trial = rows if trial is None else trial[rows]
    return TrainingSet(
        "the test fold",
        rows,
        candidates[rows],
        trial,
        seed,
        None,
        Groups(**groups),
        CohortPrior(cohort, start),
    )


def learner_for(classes, channels=4, **fields):
    return build_learner(
        to_settings(dotted(fields)), list("abcdefgh"[:classes]), deap.EEG[:channels], 128
    )


def fit(x, training_sets, **fields):
    learner = learner_for(training_sets[0].candidates.shape[1], x.shape[1], **fields)
    return list(learner.fit(x, training_sets, lambda _: None))


def windows_of(candidates, sizes, subject=None, session=None, x=None, **design):
    """Windows for trials with the given labels and numbers of windows."""
    trials = len(candidates)
    trial = np.repeat(np.arange(trials), sizes)
    return Windows(
        x=np.zeros((len(trial), 1, 1), np.float32) if x is None else x,
        trial=trial,
        number=np.concatenate([np.arange(n) for n in np.bincount(trial)]),
        subject=np.array(["s"] * trials if subject is None else subject, str),
        session=np.array(["1"] * trials if session is None else session, str),
        name=np.arange(trials).astype(str),
        candidates=candidates,
        simulated=True,
        **{
            "recording": np.zeros(trials, int),
            "span": np.arange(trials)[:, None] * 10 + np.array([0, 8]),
            "stimulus": np.full(trials, ""),
            "landmarks": np.empty((0, 4), int),
        }
        | design,
    )


def write_fif(path, microvolts, sfreq=128, names=("Fz", "Cz", "Pz"), types="eeg"):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw = mne.io.RawArray(microvolts * 1e-6, mne.create_info(list(names), sfreq, types), verbose=0)
    raw.save(path, fmt="double", overwrite=True, verbose="error")


def write_study(folder, subjects=("a",), labels=("calm", "tense") * 6, seconds=4):
    """A recording per subject, in which each label has its own tone, and a trial table."""
    rng, rows, time_s = np.random.default_rng(0), [], np.arange(seconds * 128) / 128
    tones = dict(zip(dict.fromkeys(labels), (6, 11, 20, 38), strict=False))
    for number, subject in enumerate(subjects):
        signal = np.concatenate([12 * np.sin(2 * np.pi * tones[name] * time_s) for name in labels])
        write_fif(folder / f"eeg/r{number}.fif", signal + rng.normal(0, 10, (3, len(signal))))
        rows += [
            (f"eeg/r{number}.fif", subject, i * seconds, seconds, x) for i, x in enumerate(labels)
        ]
    table = pd.DataFrame(rows, columns=["file", "subject", "onset", "duration", "label"])
    table.to_csv(folder / "trials.csv", index=False)
    return folder / "trials.csv"


def write_events(path, events, seconds=40, sfreq=128, signal=None):
    """A recording with (onset, duration, name) annotations, in the format that `path` ends in."""
    path.parent.mkdir(parents=True, exist_ok=True)
    seed = list(path.as_posix()[-20:].encode())
    if signal is None:
        signal = np.random.default_rng(seed).normal(0, 10, (3, round(seconds * sfreq)))
    info = mne.create_info(["Fz", "Cz", "Pz"], sfreq, "eeg")
    raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
    if events:
        raw.set_annotations(mne.Annotations(*zip(*events, strict=True)))
    if path.suffix == ".fif":
        raw.save(path, overwrite=True, verbose="error")
    else:
        mne.export.export_raw(path, raw, overwrite=True, verbose="error")
    return path


def trials_at(path, **fields):
    """The trial table that is derived from `path`."""
    return pd.DataFrame(derive(data_settings(path=path, **fields)).rows)
