"""`eegjax doctor --target`: whether a config compiles for a GPU or TPU, and the memory it needs."""

import contextlib
import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from concurrent import futures
from pathlib import Path
from typing import Any

import numpy as np

from eegjax.api.opening import by_target, for_source, open_for
from eegjax.api.workflows import simulate
from eegjax.config import OWN_DATA, Origin, Settings
from eegjax.evaluation.experiment import Experiment
from eegjax.runs.execution.duration import first_folds
from eegjax.support import InputError, accelerators
from eegjax.support.accelerators import Accelerator


def programs_of(settings: Settings) -> Iterator[tuple[Any, np.ndarray, Any, int]]:
    """Each network's recipe, its data and a fold's arrays, and the folds that could join it."""
    experiment = Experiment(*open_for(settings))
    subject_set, windows, folds = first_folds(experiment)
    seed, number, (rows, test), _ = folds[0]
    learner = getattr(experiment.learner, "model", None) or experiment.learner  # of an ensemble
    training_set = experiment.training_set(subject_set, windows, rows, seed, number, test)
    networks = (
        not settings.data.views and not settings.data.rated and getattr(learner, "networks", None)
    )
    for network, x in networks(windows.x, training_set) if networks else ():
        together = len(folds) if network is learner else 1
        recipe, data, fold = network.program_for(x, training_set)
        yield recipe, data, fold, together


def _gib(size: int) -> str:
    return f"{size / 2**30:.2f} GiB"


def _findings(settings: Settings, accelerator: Accelerator) -> list[str]:
    from eegjax.training import ahead_of_time, fold_axis

    lines, mesh = [], ahead_of_time.mesh_of(accelerator)
    for recipe, x, fold, folds in programs_of(settings):
        name = type(recipe.model).__name__
        try:
            program = ahead_of_time.compiled_epoch(recipe, x, fold, fold_axis.FoldLayout(mesh, 1))
        except (RuntimeError, NotImplementedError) as error:
            reason = str(error).partition("\n")[0][:300]
            raise InputError(
                f"{name} does not compile for the {accelerator.title}: {reason}"
            ) from None
        data, per_fold, fitting = ahead_of_time.Footprint.of(program, x, accelerator)
        if not fitting:
            raise InputError(
                f"{name} compiles for the {accelerator.title}, but a fold needs {_gib(per_fold)}"
                f" and its data {_gib(data)}. That is too much for {accelerator.gib} GiB, with room"
                " for the libraries. Lower train.batch_size or the model's size."
            )
        chosen = settings.train.parallel_folds or fold_axis.most_to_vmap(recipe, x, fold)
        lines.append(
            f"{name} compiles for the {accelerator.title}. A fold needs {_gib(per_fold)}, and the"
            f" data {_gib(data)}. In {accelerator.gib} GiB, {fitting} fold(s) fit, and"
            f" {min(chosen, fitting, folds)} would train at once."
        )
    return lines


@contextlib.contextmanager
def _restoring_environment() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def run(settings: Settings, target: str) -> str:
    """Compiles in a process of its own, since JAX reads its environment only when it starts."""
    accelerator, lines = accelerators.named(target), []
    with (
        tempfile.TemporaryDirectory() as folder,
        _restoring_environment(),
    ):
        os.environ.update(accelerators.compiling_environment(accelerator))
        if not settings.data.path and settings.data.name not in (*OWN_DATA, "simulated"):
            simulate.run(settings.data.name, Path(folder), 1, effect=1)
            settings = settings.updated({"data.path": folder}, Origin.DATA)
            os.environ["EEGJAX_CACHE"] = f"{folder}/.cache"
            lines.append("Without data.path, the sizes are those of one SIMULATED subject.")
        settings = for_source(settings)
        settings = next(iter(by_target(settings).values()), settings)
        with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            try:
                findings = child.submit(_findings, settings, accelerator).result()
            except futures.BrokenExecutor:
                raise InputError(f"The compiler for the {accelerator.title} crashed.") from None
    if not findings:
        return (
            "Only networks that the gradient trainer fits to classes of whole windows can be"
            " checked, and this config has none."
        )
    return "\n".join([*lines, *findings, "Nothing was run, so this says nothing about time."])
