"""Accuracy under TF32, on a CPU: the operands of every product that a GPU would round are rounded.

    python -m experiments.benchmarks.rounding --data=ssvep/trials.csv

It trains the papers' networks in the form that they take on a GPU, narrow enough for a CPU.
"""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

from eegjax.api.opening import for_source, opened
from eegjax.config import to_settings
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.folds import folds_of

NETWORKS = {
    "JO-CapsNet": {
        "model.name": "capsnet",
        "model.width": 16,
        "model.kernel": 3,
        "method.name": "jo",
    }
    | {"data.resample": 64, "data.step_s": 0.125},
    "PRODEN": {"model.name": "conv1d", "method.name": "proden", "labels.ambiguity": 0.2},
}


@contextlib.contextmanager
def as_on_a_gpu() -> Iterator[None]:
    """Takes the kernels' branches for a GPU, and keeps ten bits of operands that ask for TF32."""

    def rounding(bind: Any) -> Any:
        def rounded(*operands: Any, **options: Any) -> Any:
            if jax.lax.Precision.HIGH in (options["precision"] or ()):
                operands = tuple(jax.lax.reduce_precision(a, 8, 10) for a in operands)
            return bind(*operands, **options)

        return rounded

    def branch(*operands: Any, cpu: Any, default: Any) -> Any:
        return default(*operands)

    with contextlib.ExitStack() as stack:
        for primitive in (jax.lax.dot_general_p, jax.lax.conv_general_dilated_p):
            stack.enter_context(mock.patch.object(primitive, "bind", rounding(primitive.bind)))
        stack.enter_context(mock.patch.object(jax.lax, "platform_dependent", branch))
        stack.callback(jax.clear_caches)
        jax.clear_caches()
        yield


def _held_out(fields: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities of each subject's first fold, and the true classes."""
    settings = to_settings("recordings", fields | {"split.only": 0})
    experiment, probs, classes = Experiment(*opened(for_source(settings))), [], []
    for name in experiment.subject_sets:
        windows = experiment.load(name)
        ((seed, number, (rows, test), _),) = folds_of(experiment, name, windows)
        training_set = experiment.training_set(name, windows, rows, seed, number)
        (trained,) = Fitter(experiment).fit(windows, [training_set], lambda _: None)
        probs.append(trained.fitted.predict(windows.x[test]))
        classes.append(windows.candidates[windows.trial[test]].argmax(-1))
    return np.concatenate(probs), np.concatenate(classes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = {"data.path": parser.parse_args().data}
    print("| Network | float32 | TF32 | The same class | Largest change of a probability |")
    for name, fields in NETWORKS.items():
        exact, classes = _held_out(data | fields)
        with as_on_a_gpu():
            rounded, _ = _held_out(data | fields | {"train.precision": "tf32"})
        first, second = exact.argmax(-1), rounded.argmax(-1)
        figures = [np.mean(pair) for pair in (first == classes, second == classes, first == second)]
        cells = (f"{figure:.3f}" for figure in (*figures, np.abs(exact - rounded).max()))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
