"""Trains, scores and saves the folds of a run, one subject set at a time."""

import collections
import dataclasses
import functools
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from eegjax.evaluation import search
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter, Trained
from eegjax.evaluation.folds import (
    Fold,
    alignment_notes,
    evaluate_fold,
    folds_of,
    length_notes,
    obstacle,
    overlap_notes,
)
from eegjax.evaluation.protocols.splits import Partition
from eegjax.features import alignment
from eegjax.features.windows import Windows
from eegjax.kernels import arrays
from eegjax.learners.base import TrainingSet
from eegjax.runs.execution.watching import Watcher
from eegjax.runs.storage import designs, fold_record, kept_networks
from eegjax.runs.storage.epoch_log import EpochLogger
from eegjax.runs.storage.results import library_versions
from eegjax.runs.storage.workdir import FOLD_SLOTS, Plan, Workdir
from eegjax.support import InputError, pool
from eegjax.verdict.training_labels import design_for

_ALL_SLOTS = range(FOLD_SLOTS)


@dataclasses.dataclass(frozen=True)
class CrossValidation(Experiment):
    """An experiment together with the workdir in which its folds are saved."""

    workdir: Workdir

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.settings.split.protocol == "published" and not self.dataset.published:
            raise InputError(
                "This data has no published split; seed, seed_iv and seed_v do. The capsule papers'"
                " protocol on DEAP and DREAMER is split.protocol=window."
            )

    @functools.cached_property
    def fitter(self) -> Fitter:
        return Fitter(self)

    @functools.cached_property
    def _search(self) -> "search.Search[CrossValidation]":
        return search.Search(self)

    @functools.cached_property
    def _plain_fitter(self) -> Fitter:
        return Fitter(self.without_method())

    def claim(self) -> None:
        """Starts this run in the workdir, or checks that the run already there is the same one."""
        dataset = self.dataset
        self.workdir.claim(
            self.settings,
            self.fingerprints,
            self.code,
            blocks=self.subject_sets,  # format version 1 calls subject sets "blocks"
            classes=dataset.classes,
            scale=dataset.scale,
            channels=dataset.ch_names,
            notes=dataset.notes,
            in_time_order=dataset.in_time_order,
            versions=library_versions(),
        )
        for path in filter(Path.exists, map(self.workdir.design_path, self.subject_sets)):
            designs.rename_stimuli(path, dataset.stimulus)

    def check_data(self, subject_set: str) -> None:
        """Raises InputError if its data, or the user's code, has changed since the run began."""
        used = [*self.subjects_of(subject_set), *self.fitter.cohorts.others(subject_set)]
        self.workdir.check_data(
            {subject: self.fingerprint_of(subject) for subject in used}, self.code
        )

    def nothing_to_train(self) -> str | None:
        """Returns a message that says why if every subject set was skipped, and otherwise None."""
        plans = [plan for plan in map(self.workdir.plan, self.subject_sets) if plan]
        skipped = plans and not any(plan.folds for plan in plans)
        return f"Nothing could be trained. {plans[0].notes[-1]}" if skipped else None

    def _plan(self, subject_set: str, windows: Windows, announce: bool) -> list[Fold]:
        """Saves and returns the subject set's folds. A set that must be skipped has none."""
        folds, notes = list(folds_of(self, subject_set, windows)), list(windows.notes)
        notes += alignment_notes(self, windows) + overlap_notes(subject_set, windows, folds)
        notes += length_notes(subject_set, windows)
        if reason := obstacle(self, windows, folds):
            folds = []
            notes.append(f"Skipped {subject_set}: {reason}.")
        for note in notes if announce else ():
            logging.warning("%s", note)
        if folds:
            designs.save(
                self.workdir.design_path(subject_set),
                design_for(self.fitter.cohorts, subject_set, windows),
            )
        identities = [(fold.seed, fold.number) for fold in folds]
        self.workdir.save_plan(subject_set, Plan(identities, notes, windows.simulated))
        return folds

    def run_subject_set(
        self, subject_set: str, advance: Callable[[float], None], fold_slots: range = _ALL_SLOTS
    ) -> None:
        """Trains the unfinished folds in `fold_slots`, reporting progress as shares of the set."""
        if self.workdir.is_done(subject_set):
            return
        with self.workdir.holding(subject_set, fold_slots):
            windows = self.load(subject_set)
            folds = self._plan(subject_set, windows, announce=0 in fold_slots)
            in_slots = [
                fold for position, fold in enumerate(folds) if position % FOLD_SLOTS in fold_slots
            ]
            by_scale = collections.defaultdict(list)
            for fold in in_slots:
                if not self.workdir.fold_path(subject_set, fold.seed, fold.number).exists():
                    by_scale[self.scale_without(windows, fold.partition.test)].append(fold)
            for scale, todo in by_scale.items():
                run = self.on_scale(scale)
                (run._search_and_train if self.settings.search else run._train)(
                    subject_set, run.masked(windows), todo, lambda done: advance(done / len(folds))
                )
            if not folds:
                advance(len(fold_slots) / FOLD_SLOTS)

    @property
    def in_numpy(self) -> bool:
        """Whether the learner loads no JAX, so that this process may fork."""
        backends = {settings.learner.backend for settings in self.settings.candidates}
        return backends == {"numpy"} and not arrays.on_accelerator()

    def in_waves(self, subject_sets: Sequence[str]) -> Iterable[Sequence[str]]:
        """Yields batches of subject sets, each after its cohort priors are fitted for forks."""
        return self.fitter.cohorts.in_waves(subject_sets) if self.in_numpy else [subject_sets]

    def _watcher(self, subject_set: str, windows: Windows, fold: Fold) -> Watcher:
        test, path = (
            fold.partition.test,
            self.workdir.fold_path(subject_set, fold.seed, fold.number),
        )
        subjects = dict.fromkeys(windows.subject[np.unique(windows.trial[test])].tolist())
        return Watcher(
            EpochLogger(self.workdir.root, path),
            {"subject": "|".join(subjects), "fold": fold.number, "seed": fold.seed},
            test if self.settings.train.record_test else None,
            self.user_code.callback,
        )

    def _save(self, subject_set: str, fold: Fold, trained: Trained, logger: EpochLogger) -> None:
        """Scores a fold and saves it. Its record comes last, since that marks it as finished."""
        tables, place = evaluate_fold(self, subject_set, fold, trained), (fold.seed, fold.number)
        if not self.settings.active.rounds:  # whose history is that of a later fit
            tables["history"] = logger.with_extras(tables["history"])
        if self.settings.train.keep_weights:
            path = self.workdir.network_path(subject_set, *place)
            kept_networks.save(path, trained.details(fold.partition.test))
        fold_record.save(self.workdir.fold_path(subject_set, *place), tables)
        self.workdir.drop_checkpoints(subject_set, *place)
        logger.close()

    def _search_and_train(
        self, subject_set: str, windows: Windows, todo: list[Fold], advance: Callable[[float], None]
    ) -> None:
        """Chooses a candidate for each fold, and trains it as a run of its own settings would."""
        folder, share = (
            functools.partial(self.workdir.checkpoint_dir, subject_set),
            self._search.share,
        )
        outers = [
            search.OuterFold(seed, number, partition.train, folder(seed, number))
            for seed, number, partition, _ in todo
        ]
        choices = self._search.choose(subject_set, windows, outers, lambda n: advance(n * share))
        by_leader = collections.defaultdict(list)
        for fold, choice in zip(todo, choices, strict=True):
            by_leader[self._search.leader(choice.candidate)].append((fold, choice))
        for leader, members in by_leader.items():
            read = self._search.windows_for(leader, subject_set, windows)
            rows_in = functools.partial(search.rows_in, read, windows)
            anchors = {
                id(fold.anchor): np.isin(range(len(read.x)), rows_in(np.flatnonzero(fold.anchor)))
                for fold, _ in members
            }
            folds = [
                Fold(seed, number, Partition(*map(rows_in, partition)), anchors[id(anchor)])
                for (seed, number, partition, anchor), _ in members
            ]
            self._search.candidates[leader]._train(
                subject_set,
                read,
                folds,
                lambda done: advance(done * (1 - share)),
                {(fold.seed, fold.number): choice for fold, choice in members},
            )

    def _train(
        self,
        subject_set: str,
        windows: Windows,
        todo: list[Fold],
        advance: Callable[[float], None],
        choices: Mapping[tuple[int, int], search.Choice] | None = None,
    ) -> None:
        aligner = alignment.Aligner(windows, self.settings.data)
        compare = self.settings.method.compare
        # If each subject has a reference of its own, all folds read the same windows.
        same_windows = (
            self.settings.split.protocol == "subject" and self.settings.data.align != "none"
        )

        watchers = {(f.seed, f.number): self._watcher(subject_set, windows, f) for f in todo}

        def training_set(fold: Fold, plain: bool = False) -> TrainingSet:
            rows, test = fold.partition
            training = self.training_set(subject_set, windows, rows, fold.seed, fold.number, test)
            folder = self.workdir.checkpoint_dir(subject_set, fold.seed, fold.number, plain)
            # Networks do not share a whitener, because the time saved would be negligible.
            anchor = (
                fold.anchor[training.indices]
                if self.settings.learner.backend == "numpy" and not same_windows
                else None
            )
            if choices and (values := choices[fold.seed, fold.number].hyperparameters):
                values = {f: v for f, v in values.items() if not plain or f.startswith("train.")}
                training = training._replace(hyperparameters=values)
            return training._replace(checkpoint_dir=folder).with_groups(anchor=anchor)

        def fit(
            folds: Sequence[Fold], advance: Callable[[float], None], plain: bool
        ) -> Iterator[Trained]:
            fitter, seeds = self._plain_fitter if plain else self.fitter, [f.seed for f in folds]
            sets = [training_set(fold, plain) for fold in folds]
            sets = fitter.with_cohorts(subject_set, windows, sets, seeds)
            watching = {
                s.name: watchers[f.seed, f.number] for s, f in zip(sets, folds, strict=True)
            }
            return fitter.fit(
                windows,
                sets,
                lambda done: advance(done / (1 + compare)),
                aligner,
                None if plain else watching,
            )

        def compared(folds: Sequence[Fold], advance: Callable[[float], None]) -> Iterator[Trained]:
            # Two workers then compile a program each, and find the other in JAX's cache.
            order = (True, False) if self.subject_sets.index(subject_set) % 2 else (False, True)
            for pair in zip(*(fit(folds, advance, plain) for plain in order), strict=True):
                yield pair[order.index(False)].with_variant("supervised", pair[order.index(True)])

        def train(folds: Sequence[Fold], advance: Callable[[float], None] = lambda _: None) -> int:
            models = compared(folds, advance) if compare else fit(folds, advance, plain=False)
            for fold, trained in zip(folds, models, strict=True):
                if choices:
                    trained = search.with_choice(trained, choices[fold.seed, fold.number])
                self._save(subject_set, fold, trained, watchers[fold.seed, fold.number].logger)
            return len(folds)

        if not self.in_numpy or pool.forks_available() == 1:
            train(todo, advance)
            return
        parts = [list(group) for _, group in itertools.groupby(todo, lambda fold: id(fold.anchor))]
        if same_windows:
            aligner.aligned(*training_set(todo[0]).references)  # once, before forking
            parts = [[fold] for fold in todo]
        for count in pool.mapped(train, parts):
            advance(count)
