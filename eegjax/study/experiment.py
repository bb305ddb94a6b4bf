"""Settings and data together: what every command starts from."""

import dataclasses
import functools

import numpy as np

from eegjax.data.trials import Dataset
from eegjax.digests import digest
from eegjax.errors import InputError
from eegjax.features import cache
from eegjax.features.windows import Windows
from eegjax.learners.base import Learner, Task
from eegjax.learners.own_code import OwnCode
from eegjax.protocols import injection
from eegjax.protocols.seeds import seed_for
from eegjax.settings import Settings
from eegjax.study.workdir import deciding_fields

ALL_SUBJECTS = "all subjects"


def classes_in(candidates: np.ndarray) -> int:
    return int(candidates[~candidates.all(-1)].any(0).sum())


@dataclasses.dataclass(frozen=True)
class Experiment:
    settings: Settings
    dataset: Dataset
    own: OwnCode = dataclasses.field(default=OwnCode(), kw_only=True)

    def __post_init__(self) -> None:
        classes = self.dataset.classes
        if len(classes) < 2:
            found = f"only the class {classes[0]!r}" if classes else "no label"
            raise InputError(f"The data has {found}. Training needs two classes or more.")
        injection.joining_probabilities(self.settings.labels, classes)

    @functools.cached_property
    def learner(self) -> Learner:
        from eegjax.learners.build import build_learner  # only processes that train wait for JAX

        dataset = self.dataset
        return build_learner(self.settings, dataset.classes, dataset.ch_names, self.sfreq, self.own)

    @property
    def sfreq(self) -> float:
        return self.settings.data.resample or self.dataset.sfreq

    @functools.cached_property
    def fingerprints(self) -> dict[str, str]:
        return {subject: self.dataset.fingerprint(subject) for subject in self.dataset.subjects}

    @property
    def fingerprint(self) -> str:
        return digest(self.fingerprints)

    @property
    def identity(self) -> str:
        """Equal for experiments that give the same results."""
        return digest(deciding_fields(self.settings.model_dump(mode="json")), self.fingerprint)[:12]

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
        name = f"{block}, fold {fold}, seed {seed}"
        candidates = self.labels(block, windows, rows, seed)
        if candidates.all():
            raise InputError(f"No training label is left in {name}. Lower labels.ambiguity.")
        task = Task(
            name, rows, candidates, windows.trial[rows], seed_for("learner", block, seed, fold)
        )
        return task.select(task.labelled) if self.settings.labels.drop_unlabelled else task
