"""Settings and data together: what every command starts from."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from eegjax.data.trials import Dataset
from eegjax.errors import InputError
from eegjax.features import cache
from eegjax.features.windows import Windows
from eegjax.learners.base import Learner, Task
from eegjax.protocols import injection
from eegjax.protocols.seeds import seed_for
from eegjax.settings import Settings
from eegjax.study import fold_record

ALL_SUBJECTS = "all subjects"


def classes_in(candidates: np.ndarray) -> int:
    return int(candidates[~candidates.all(-1)].any(0).sum())


@dataclasses.dataclass(frozen=True)
class Experiment:
    settings: Settings
    dataset: Dataset

    def __post_init__(self) -> None:
        classes = self.dataset.classes
        if len(classes) < 2:
            found = f"only the class {classes[0]!r}" if classes else "no label"
            raise InputError(f"The data has {found}. Training needs two classes or more.")
        injection.joining_probabilities(self.settings.labels, classes)

    @functools.cached_property
    def learner(self) -> Learner:
        from eegjax.learners.build import build_learner  # only processes that train wait for JAX

        dataset, sfreq = self.dataset, self.settings.data.resample or self.dataset.sfreq
        return build_learner(self.settings, dataset.classes, dataset.ch_names, sfreq)

    @property
    def seeds(self) -> range:
        return range(self.settings.seed, self.settings.seed + self.settings.repeats)

    @property
    def blocks(self) -> tuple[str, ...]:
        """The units that are loaded at once: each subject, unless folds mix subjects."""
        across = self.settings.split.protocol == "subject"
        return (ALL_SUBJECTS,) if across else self.dataset.subjects

    def subjects_of(self, block: str) -> tuple[str, ...]:
        return self.dataset.subjects if self.settings.split.protocol == "subject" else (block,)

    def load(self, block: str) -> Windows:
        return cache.windows_of(self.dataset, self.subjects_of(block), self.settings.data)

    def labels(
        self, block: str, windows: Windows, rows: np.ndarray, seed: int, hide: bool = True
    ) -> np.ndarray:
        """The labels of `rows` as training sees them, with the injected faults."""
        faults = self.settings.labels if hide else self.settings.labels.replace(hidden=0)
        return injection.training_labels(windows, rows, faults, self.dataset.classes, block, seed)

    def task(
        self, block: str, windows: Windows, rows: np.ndarray, seed: int, fold: int | str
    ) -> Task:
        name, candidates = (
            f"{block}, fold {fold}, seed {seed}",
            self.labels(block, windows, rows, seed),
        )
        if candidates.all():
            raise InputError(f"No training label is left in {name}. Lower labels.ambiguity.")
        task = Task(
            name, rows, candidates, windows.trial[rows], seed_for("learner", block, seed, fold)
        )
        return task.select(task.labelled) if self.settings.labels.drop_unlabelled else task

    def likeliest(self, probs: np.ndarray) -> np.ndarray:
        """Class names, joined where they tie and empty where all do."""
        return fold_record.likeliest(probs, self.dataset.classes)

    def trial_table(
        self, windows: Windows, trials: np.ndarray, columns: dict[str, Any]
    ) -> pd.DataFrame:
        """A row per trial, followed by where the user's trial table has it."""
        names = fold_record.trial_columns(windows, trials)
        places = [self.dataset.places.get(key, {}) for key in zip(*names.values(), strict=True)]
        return pd.concat([pd.DataFrame(names | columns), pd.DataFrame(places)], axis=1)
