"""`eegjax doctor --target`: whether a config compiles for a GPU or TPU, and the memory it needs."""

import contextlib
import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING

from eegjax.api.opening import by_target, for_source, open_for
from eegjax.api.workflows import simulate
from eegjax.config import OWN_DATA, Origin, Settings
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.search import Search
from eegjax.runs.execution.duration import first_folds
from eegjax.support import InputError, accelerators, pool
from eegjax.support.accelerators import Accelerator

if TYPE_CHECKING:
    from eegjax.training.ahead_of_time import Program


def _of_experiment(experiment: Experiment) -> Iterator["Program"]:
    from eegjax.learners.programs import programs_of

    subject_set, windows, folds = first_folds(experiment)
    training_sets = [
        experiment.training_set(subject_set, windows, rows, seed, number, test)
        for seed, number, (rows, test), _ in folds
    ]
    return programs_of(experiment.learner, windows.inputs, training_sets)


def programs_for(settings: Settings) -> Iterator["Program"]:
    """The programs that train the first subject set. A search's candidates may each have theirs."""
    experiment = Experiment(*open_for(settings))
    if not settings.search:
        yield from _of_experiment(experiment)
        return
    search = Search(experiment)
    for number, candidate in enumerate(search.candidates):
        point = ", ".join(f"{f}={candidate.settings.value_of(f)}" for f, _ in settings.search)
        for program in _of_experiment(candidate) if search.leader(number) == number else ():
            yield program._replace(name=f"{program.name} ({point})")


def _size(count: int) -> str:
    return f"{count / 2**30:.2f} GiB" if count >= 2**27 else f"{max(count / 2**20, 0.1):.1f} MiB"


def _findings(settings: Settings, accelerator: Accelerator) -> list[str]:
    lines = []
    for program in programs_for(settings):
        try:
            per_fold, fitting = program.footprint(accelerator)
        except (RuntimeError, NotImplementedError) as error:
            reason = str(error).partition("\n")[0][:300]
            raise InputError(
                f"{program.name} does not compile for the {accelerator.title}: {reason}"
            ) from None
        needs = f"fold needs {_size(per_fold)}, and the data {_size(program.data_bytes)}"
        if not fitting:
            raise InputError(
                f"{program.name} compiles for the {accelerator.title}, but a {needs}. That is too"
                f" much for {accelerator.gib} GiB, with room for the libraries. Lower"
                " train.batch_size or the model's size."
            )
        lines.append(
            f"{program.name} compiles for the {accelerator.title}. A {needs}. In {accelerator.gib}"
            f" GiB, {fitting:,} fold(s) fit, and {min(program.most_folds, fitting)} would train at"
            " once."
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
        with pool.process_pool(1, multiprocessing.get_context("spawn")) as child:
            try:
                findings = child.submit(_findings, settings, accelerator).result()
            except futures.BrokenExecutor:
                raise InputError(f"The compiler for the {accelerator.title} crashed.") from None
    if not findings:
        return "This config trains no network, so it would run on the CPU there too."
    return "\n".join([*lines, *findings, "Nothing was run, so this says nothing about time."])
