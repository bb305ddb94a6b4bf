"""How long a run will take on this machine, and what would shorten it."""

import contextlib
import dataclasses
import logging
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from eegjax.config import Settings
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.folds import Fold, folds_of, obstacle
from eegjax.evaluation.search import extra_fits
from eegjax.features.windows import Windows
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.support import InputError, machine

LONG_S = 3600
_WORTH_TIMING_S = LONG_S / 3  # by the rough estimate, which is never shown
_ROUGH_S_PER_WINDOW, _ROUGH_S_PER_RAW_VALUE = 1e-4, 3e-5  # the latter for 256 feature maps
_TIMED_S, _FEWEST_BATCHES, _MOST_EPOCHS = 2, 3, 30
_FITS_TO_TUNE = 4  # six fits to half the windows, and the final one
_SETTLED_S = 60  # before this, start-up and compilation distort the rate of progress


def in_words(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def shortcuts(settings: Settings) -> str:
    """A sentence on the fields that would shorten this run."""
    stepwise = settings.learner.backend == "jax"
    offers = {
        "--split.only=0 (one fold)": len(settings.split.only) != 1,
        "--data.subjects=NAME (one subject)": settings.split.protocol != "subject",
        f"a lower --train.epochs (now {settings.train.epochs})": stepwise,
        "a smaller --model.width": stepwise and settings.learner.model.fills_cores,
        "--train.tune=False": settings.train.tune,
        "fewer values to search": settings.search,
        "--method.compare=False": settings.method.compare,
        "--repeats=1": settings.repeats > 1,
        "fewer --active.rounds": settings.active.rounds,
        f"a larger --data.step_s (now {settings.data.step_s:g})": True,
    }
    return f"To shorten it, try {', '.join(offer for offer, applies in offers.items() if applies)}."


def first_folds(experiment: Experiment) -> tuple[str, Windows, list[Fold]]:
    """The first subject set that can be trained, with its windows and folds."""
    for subject_set in experiment.subject_sets:
        windows = experiment.load(subject_set)
        folds = list(folds_of(experiment, subject_set, windows))
        if not (reason := obstacle(experiment, windows, folds)):
            return subject_set, windows, folds
    raise InputError(f"Nothing can be trained. In {subject_set}, {reason}.")


def _models_per_fold(settings: Settings) -> int:
    """How many fits to a fold's training set its work amounts to."""
    queried = settings.active.rounds * (1 + settings.active.random_draws)
    return 1 + settings.method.compare + queried + extra_fits(settings)


def _passes(settings: Settings) -> int:
    """The passes over a fold's training windows, counting tuning and every extra model."""
    fits = _FITS_TO_TUNE if settings.train.tune else 1
    return (settings.train.epochs or 1) * fits * _models_per_fold(settings)


def _rough_s_per_window(settings: Settings, values: int) -> float:
    maps = (settings.model.width or settings.learner.model.width) / 256
    large = settings.learner.model.fills_cores
    return _ROUGH_S_PER_WINDOW + large * _ROUGH_S_PER_RAW_VALUE * values * maps**2


def _timed_fit(experiment: Experiment, windows: Windows, fold: Fold, rows: np.ndarray) -> float:
    training_set = experiment.training_set("the timed fold", windows, rows, fold.seed, fold.number)
    (trained,) = Fitter(experiment).fit(windows, [training_set], lambda _: None)
    return trained.fitted.seconds


def estimate_seconds(experiment: Experiment) -> float:
    """Estimates the seconds of training in one process, by timing the first subject set.

    A network is timed on a few batches, and any other learner on one fold.
    """
    (_, windows, folds), settings = first_folds(experiment), experiment.settings
    train, count = folds[0].partition.train, len(folds) * len(experiment.subject_sets)
    if not settings.learner.is_network:
        return count * _models_per_fold(settings) * _timed_fit(experiment, windows, folds[0], train)
    batch = settings.train.batch_size or 1
    n_timed = int(_TIMED_S / _rough_s_per_window(settings, windows.x[0].size))
    size = min(max(n_timed // batch, _FEWEST_BATCHES) * batch, len(train))
    epochs = int(np.clip(n_timed // size, 1, _MOST_EPOCHS))
    rows = train[np.linspace(0, len(train) - 1, size).astype(int)]

    def timed(epochs: int) -> float:
        brief = settings.train.replace(epochs=epochs, tune=False, pretrain="none")
        shortened = dataclasses.replace(experiment, settings=settings.replace(train=brief))
        return _timed_fit(shortened, windows, folds[0], rows)

    seconds = timed(epochs)
    if seconds < _TIMED_S / 10 and epochs < _MOST_EPOCHS / 3:  # mostly the first call's overhead
        seconds = timed(epochs := _MOST_EPOCHS)
    return count * _passes(settings) * len(train) * seconds / (size * epochs)


def _rough_estimates(
    validations: Sequence[CrossValidation],
) -> Iterator[tuple[float, float, Experiment]]:
    """Yields (rough total seconds, share left, experiment) for each unfinished network run."""
    sizes: dict[object, tuple[int, int]] = {}
    for validation in validations:
        settings, sets = validation.settings, validation.subject_sets
        left = 1 - sum(map(validation.workdir.share_done, sets)) / len(sets)
        if not (left and settings.learner.is_network):
            continue
        if (key := (settings.data, settings.split, settings.repeats)) not in sizes:
            _, windows, folds = first_folds(validation)
            sizes[key] = sum(len(f.partition.train) for f in folds) * len(sets), windows.x[0].size
        n_windows, values = sizes[key]
        seconds = n_windows * _passes(settings) * _rough_s_per_window(settings, values)
        yield seconds, left, validation


def _seconds_left(validations: Sequence[CrossValidation], workers: int) -> tuple[float, Settings]:
    """The seconds left, and the costliest run's settings. 0 if there is no cause to time it."""
    with contextlib.suppress(InputError):  # training will say what is wrong
        estimates = list(_rough_estimates(validations))
        # Timing here would take the GPU's memory from the workers.
        may_time = workers == 1 or not machine.has_accelerator_build()
        total = sum(rough_s * left for rough_s, left, _ in estimates)
        if may_time and total > _WORTH_TIMING_S:
            rough_s, _, longest = max(estimates, key=lambda estimate: estimate[0] * estimate[1])
            settings = longest.settings
            side_by_side = (
                1 if settings.learner.model.fills_cores else min(workers, machine.cores())
            )
            return total / rough_s * estimate_seconds(longest) / side_by_side, settings
    return 0, validations[0].settings


@dataclasses.dataclass
class TimeEstimate:
    """Warns once of a long run: beforehand for networks, or else as soon as its pace shows it."""

    settings: Settings
    warned: bool = False

    @classmethod
    def before(cls, validations: Sequence[CrossValidation], workers: int) -> "TimeEstimate":
        seconds, settings = _seconds_left(validations, workers)
        estimate = cls(settings)
        estimate._warn_if_long(seconds)
        return estimate

    def _warn_if_long(self, seconds: float) -> None:
        if seconds > LONG_S and not self.warned:
            self.warned = True
            logging.warning(
                "This will take about %s here. You can stop it at any time, and the same command"
                " resumes. %s",
                in_words(seconds),
                shortcuts(self.settings),
            )

    def watching(self, advance: Callable[[float], None], left: float) -> Callable[[float], None]:
        """Wraps `advance`, whose steps add up to `left`, to warn if the pace is too slow."""
        began, done = time.monotonic(), 0.0

        def watched(step: float) -> None:
            nonlocal began, done
            # A network first reports after a single step, so the clock can skip compilation.
            if not done and self.settings.learner.is_network:
                began = time.monotonic()
            done += step
            if done and (elapsed_s := time.monotonic() - began) > _SETTLED_S:
                self._warn_if_long(elapsed_s * (left - done) / done)
            advance(step)

        return watched
