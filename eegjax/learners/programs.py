"""The programs that a learner would compile to train, found without training it."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from eegjax.learners.base import Advance, Learner, TrainingSet
from eegjax.learners.boltzmann import DLM
from eegjax.learners.cotraining import CoTraining
from eegjax.learners.network import NetworkLearner
from eegjax.training import fold_axis
from eegjax.training.ahead_of_time import Program


class _Reached(Exception):
    """Stops a fit at the learner inside it, and carries that learner's inputs."""


class _Interrupter:
    def fit(self, x: np.ndarray, training_sets: Sequence[TrainingSet], _: Advance) -> NoReturn:
        raise _Reached(x, training_sets)


def _of_network(
    network: NetworkLearner, x: np.ndarray, training_sets: Sequence[TrainingSet]
) -> Program:
    arguments = network.program_for(x, training_sets[0])
    most = network.parallel_folds or fold_axis.most_to_vmap(*arguments)
    return Program.of_epoch(*arguments, min(most, len(training_sets)))


def programs_of(learner: Any, x: Any, training_sets: Sequence[TrainingSet]) -> Iterator[Program]:
    """What ``learner.fit(x, training_sets)`` would train on an accelerator, if anything."""
    if isinstance(learner, NetworkLearner):
        yield _of_network(learner, x, training_sets)
    elif isinstance(learner, CoTraining):
        for view in learner.views(x, training_sets[0])[1][:2]:
            yield _of_network(view.learner, view.inputs(x), training_sets[:1])
    elif isinstance(learner, DLM):
        yield from (Program.of_call(*call) for call in learner.calls(x, training_sets[0]))
    elif field := next((name for name in ("model", "learner") if _holds(learner, name)), None):
        outer: Learner = dataclasses.replace(learner, **{field: _Interrupter()})
        try:
            next(outer.fit(x, training_sets, lambda _: None))
        except _Reached as reached:
            yield from programs_of(getattr(learner, field), *reached.args)


def _holds(learner: Any, field: str) -> bool:
    return isinstance(getattr(learner, field, None), NetworkLearner | CoTraining | DLM)
