"""`search.FIELD`: fits each candidate to a fold's inner folds, and chooses by the given labels."""

import dataclasses
import functools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from eegjax.config import Settings
from eegjax.config import search as grid
from eegjax.data import scale
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter, Trained
from eegjax.evaluation.peer_support import with_peer_support
from eegjax.evaluation.protocols.inner import with_inner_folds
from eegjax.evaluation.protocols.splits import ALL_SUBJECTS
from eegjax.evaluation.scores.scoring import predicted
from eegjax.features.windows import Windows
from eegjax.learners import search
from eegjax.learners.base import Advance, TrainingSet
from eegjax.learners.rating_distribution import RatingDistribution
from eegjax.support import InputError
from eegjax.support.references import without_folder

Run = TypeVar("Run", bound=Experiment)


class OuterFold(NamedTuple):
    """The training windows that a search may use."""

    seed: int
    number: int | str
    rows: np.ndarray
    checkpoint_dir: Path | None


class Choice(NamedTuple):
    """What a search chose for one fold."""

    candidate: int
    hyperparameters: dict[str, float] | None  # for the learner of its `Search.leader`
    table: pd.DataFrame | None  # every inner score; None if the labels were too few to score
    seconds: float


def extra_fits(settings: Settings) -> int:
    """How many fits to a fold's whole training set its search amounts to."""
    folds = settings.split.inner_folds or search.SEARCH_FOLDS
    return len(settings.candidates) * (folds - 1) if settings.search else 0


def rows_in(other: Windows, windows: Windows, rows: np.ndarray) -> np.ndarray:
    """The windows of `other` that stand for these `rows`, though trials may be cut differently."""
    if np.array_equal(other.trial, windows.trial):
        return rows
    return np.flatnonzero(np.isin(other.trial, windows.trial[rows]))


def _score(trained: Trained, held_out: TrainingSet, rating_scale: scale.Scale | None) -> float:
    """The share of windows that are predicted as labelled, or minus the error of their ratings."""
    outputs = predicted(trained.fitted.predict, trained.windows, held_out.indices)
    if not np.isfinite(outputs).all():
        return np.nan
    if not rating_scale:
        return held_out.candidates[np.arange(len(outputs)), outputs.argmax(-1)].mean()
    ratings = RatingDistribution.of(outputs).columns(rating_scale)["predicted"]
    return -np.abs(ratings - rating_scale.value(scale.spans(held_out.candidates).mean(-1))).mean()


def _cell(value: Any) -> Any:
    """A candidate's value for a table."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number else without_folder(str(value))


@dataclasses.dataclass(frozen=True)
class Search(Generic[Run]):
    """The candidates of an experiment's `search`, each as an experiment of its own."""

    experiment: Run

    @functools.cached_property
    def candidates(self) -> list[Run]:
        experiment = self.experiment
        named = map(experiment.user_code.named_in, experiment.settings.candidates)
        return [dataclasses.replace(experiment, settings=settings) for settings in named]

    @functools.cached_property
    def _programs(self) -> list[tuple[Any, dict[str, float] | None]]:
        """For each candidate, what it must share to train beside another, and its own numbers."""

        def of_candidate(number: int, candidate: Run) -> tuple[Any, dict[str, float] | None]:
            settings = candidate.settings
            split = getattr(candidate.learner, "without_hyperparameters", None)
            if not split or settings.uses_cohort:  # pretraining depends on them too
                return number, None
            learner, values = split()
            return (learner, settings.data, settings.split), values

        return [of_candidate(*pair) for pair in enumerate(self.candidates)]

    def leader(self, candidate: int) -> int:
        """The first candidate whose learner can fit this one too, given its hyperparameters."""
        return [shared for shared, _ in self._programs].index(self._programs[candidate][0])

    @functools.cached_property
    def _fitters(self) -> list[Fitter]:
        return list(map(Fitter, self.candidates))

    @property
    def share(self) -> float:
        """The search's share of a fold's work."""
        return 1 - 1 / (1 + extra_fits(self.experiment.settings))

    def windows_for(self, candidate: int, subject_set: str, windows: Windows) -> Windows:
        """The subject set's windows as this candidate reads them. `windows` are the first one's."""
        run, settings = self.candidates[candidate], self.experiment.settings
        if run.settings.data == settings.data:
            return windows
        other = run.load(subject_set)
        by_window = "window" in (settings.split.protocol, settings.labels.unit)
        names = ("subject", "session", "name", *["trial"] * by_window)
        if not all(np.array_equal(getattr(other, name), getattr(windows, name)) for name in names):
            unit = "windows, which this run splits or labels" if by_window else "trials"
            raise InputError(
                f"The candidates of the search leave {subject_set} different {unit}, so they"
                " cannot be compared. Search other values, or compare these in a sweep."
            )
        return other

    def _scores(
        self,
        leader: int,
        subject_set: str,
        windows: Windows,
        seeds: Sequence[int],
        logs: Sequence[search.ScoreLog],
        folds: Sequence[Sequence[search.InnerFold]],
        fits: list[search.InnerFit],
        advance: Advance,
    ) -> Iterator[Any]:
        fitter = self._fitters[leader]

        @functools.cache
        def prepared(outer: int, inner: int) -> TrainingSet:
            training_set = with_peer_support(folds[outer][inner].training_set, windows)
            if subject_set == ALL_SUBJECTS:  # no one is left for a cohort
                return training_set
            return fitter.with_cohorts(subject_set, windows, [training_set], [seeds[outer]])[0]

        sets = [
            prepared(fit.outer, fit.inner)._replace(
                hyperparameters=self._programs[fit.candidate][1],
                checkpoint_dir=logs[fit.outer].checkpoint_dir(fit),
            )
            for fit in fits
        ]
        for fit, trained in zip(fits, fitter.fit(windows, sets, advance), strict=True):
            held_out = folds[fit.outer][fit.inner].held_out
            yield _score(trained, held_out, self.experiment.dataset.scale)

    def choose(
        self, subject_set: str, windows: Windows, outers: Sequence[OuterFold], advance: Advance
    ) -> list[Choice]:
        """Scores all candidates on the inner folds of each of `outers`, which `advance` counts."""
        began, settings = time.perf_counter(), self.experiment.settings
        leaders = list(map(self.leader, range(len(self.candidates))))
        seeds, logs = [outer.seed for outer in outers], list[search.ScoreLog]()
        for leader in dict.fromkeys(leaders):
            run, read = self.candidates[leader], self.windows_for(leader, subject_set, windows)
            sets = [
                with_inner_folds(
                    run.training_set(
                        subject_set, read, rows_in(read, windows, rows), seed, number
                    )._replace(checkpoint_dir=folder),
                    read,
                    run.settings.split,
                    search.SEARCH_FOLDS,
                )
                for seed, number, rows, folder in outers
            ]
            logs = logs or [search.ScoreLog(outer, "search") for outer in sets]
            folds = list(map(search.inner_folds_of, sets))
            members = [number for number, first in enumerate(leaders) if first == leader]
            score = functools.partial(self._scores, leader, subject_set, read, seeds, logs, folds)
            share = len(members) / len(leaders)
            search.inner_scores(logs, folds, members, score, lambda n, s=share: advance(n * s))  # type: ignore[misc]
        points = [
            {field: _cell(value) for field, value in point.items()}
            for point in grid.points_of(dict(settings.search))
        ]
        seconds, choices = (time.perf_counter() - began) / len(outers), []
        for outer, log, inner in zip(sets, logs, folds, strict=True):
            chosen = inner and search.selection(log, inner, points, outer.inner_protocol)
            candidate, _, table = chosen or (0, 0, None)
            choices.append(Choice(candidate, self._programs[candidate][1], table, seconds))
        return choices


def with_choice(trained: Trained, choice: Choice) -> Trained:
    """Adds a search's scores and its time to the model that it chose."""
    fitted, seconds = trained.fitted, trained.fitted.seconds + choice.seconds
    tables = {name: table for name, table in fitted.tables.items() if name != "search"}
    tables |= {} if choice.table is None else {"search": choice.table}
    return trained._replace(fitted=dataclasses.replace(fitted, seconds=seconds, tables=tables))
