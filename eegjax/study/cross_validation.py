"""Cross-validation, one block of data at a time."""

import dataclasses
import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

from eegjax.errors import InputError, listing
from eegjax.features.windows import Windows
from eegjax.learners.base import Fitted, Task
from eegjax.protocols import control, splits
from eegjax.protocols.seeds import rng_for
from eegjax.study import fold_record
from eegjax.study.active_learning import continue_actively
from eegjax.study.experiment import Experiment, classes_in
from eegjax.study.results import library_versions
from eegjax.study.workdir import Plan, Workdir

# A block's folds are dealt into stripes: the units that processes lock and share out.
STRIPES = 16
_ALL_STRIPES = range(STRIPES)


class Fold(NamedTuple):
    seed: int
    number: int
    partition: splits.Partition


@dataclasses.dataclass(frozen=True)
class CrossValidation(Experiment):
    workdir: Workdir

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.settings.split.protocol == "published" and not self.dataset.published:
            raise InputError(
                "This data has no published split; seed, seed_iv and seed_v do. The capsule papers'"
                " protocol on DEAP and DREAMER is split.protocol=window."
            )

    def claim(self) -> None:
        dataset = self.dataset
        self.workdir.claim(
            self.settings,
            self.fingerprints,
            blocks=self.blocks,
            classes=dataset.classes,
            channels=dataset.ch_names,
            notes=dataset.notes,
            versions=library_versions(),
        )

    def check_data(self, block: str) -> None:
        self.workdir.check_data({s: self.dataset.fingerprint(s) for s in self.subjects_of(block)})

    def nothing_to_train(self) -> str | None:
        """The reason, if every block was skipped."""
        plans = [plan for plan in map(self.workdir.plan, self.blocks) if plan]
        skipped = plans and not any(plan.folds for plan in plans)
        return f"Nothing could be trained. {plans[0].notes[-1]}" if skipped else None

    def _folds(self, block: str, windows: Windows) -> Iterator[Fold]:
        split = self.settings.split
        for seed in self.seeds:
            if split.protocol == "published" and self.dataset.published:
                partitions = splits.published_split(windows, self.dataset.published)
            else:
                partitions = splits.split(windows, split, rng_for("split", block, seed))
            if len(partitions) > 1 and max(split.only, default=0) >= len(partitions):
                raise InputError(
                    f"split.only asks for fold {max(split.only)}, but {block} has folds 0 to"
                    f" {len(partitions) - 1}."
                )
            for number, partition in enumerate(partitions):
                if not split.only or number in split.only:
                    yield Fold(seed, number, partition)

    def _obstacle(self, windows: Windows, folds: list[Fold]) -> str | None:
        """Why this block cannot be cross-validated, if it cannot."""
        protocol = self.settings.split.protocol
        if classes_in(windows.candidates) < 2:
            labels = set(fold_record.label_names(windows.candidates, self.dataset.classes)) - {""}
            return f"it has only one class ({listing(labels)})" if labels else "it has no label"
        trained = [classes_in(windows.candidates[windows.trial[f.partition.train]]) for f in folds]
        if not trained or min(trained) == 0:
            return f"split.protocol={protocol!r} needs two or more {protocol}s with labels"
        if max(trained) < 2:
            hint = "" if protocol == "subject" else "; try split.protocol=subject"
            return f"split.protocol={protocol!r} leaves one class to train on{hint}"
        return None

    def _control(self, block: str, windows: Windows, fold: Fold) -> control.Outcome:
        shuffled = control.shuffled_labels(windows, rng_for("control", block, fold.seed))
        rng = rng_for("control", block, fold.seed, fold.number)
        predicted = control.predict(windows, fold.partition, shuffled, rng)
        return control.outcome(windows.trial[fold.partition.test], shuffled, predicted)

    def _plan(self, block: str, windows: Windows, announce: bool) -> list[Fold]:
        folds, notes = list(self._folds(block, windows)), list(windows.notes)
        if obstacle := self._obstacle(windows, folds):
            folds = []
            notes.append(f"Skipped {block}: {obstacle}.")
        for note in notes if announce else ():
            logging.warning("%s", note)
        identities = [(fold.seed, fold.number) for fold in folds]
        self.workdir.save_plan(block, Plan(identities, notes, windows.simulated))
        return folds

    def run_block(
        self, block: str, advance: Callable[[float], None], stripes: range = _ALL_STRIPES
    ) -> None:
        """Trains the unfinished folds of some stripes. `advance` hears shares of the block."""
        if self.workdir.share_done(block) == 1:
            return
        with self.workdir.holding(block, stripes):
            windows = self.load(block)
            folds = self._plan(block, windows, announce=0 in stripes)
            own = [fold for position, fold in enumerate(folds) if position % STRIPES in stripes]
            if todo := [
                f for f in own if not self.workdir.fold_path(block, f.seed, f.number).exists()
            ]:
                self._train(block, windows, todo, lambda done: advance(done / len(folds)))
            elif not folds:
                advance(len(stripes) / STRIPES)

    def _train(
        self, block: str, windows: Windows, todo: list[Fold], advance: Callable[[float], None]
    ) -> None:
        tasks = [
            self.task(block, windows, fold.partition.train, fold.seed, fold.number)._replace(
                checkpoint_dir=self.workdir.checkpoint_dir(block, fold.seed, fold.number)
            )
            for fold in todo
        ]
        models = self.learner.fit(windows.x, tasks, advance)
        for fold, task, fitted in zip(todo, tasks, models, strict=True):
            self._finish(block, windows, fold, task, fitted)

    def _finish(self, block: str, windows: Windows, fold: Fold, task: Task, fitted: Fitted) -> None:
        test, active = fold.partition.test, self.settings.active
        if active.rounds:
            answers = self.labels(block, windows, task.indices, fold.seed, hide=False)
            task, fitted = continue_actively(
                self.learner, windows, (task, fitted), answers, test, active
            )
        outcome = self._control(block, windows, fold)
        identity = {"fold": fold.number, "seed": fold.seed}
        tables = fold_record.describe(
            windows, self.dataset.classes, task, test, fitted, outcome, identity
        )
        fold_record.save(self.workdir.fold_path(block, fold.seed, fold.number), tables)
        self.workdir.drop_checkpoints(block, fold.seed, fold.number)
