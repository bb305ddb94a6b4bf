"""The other subjects of a study, from whom `auto`, its views and `train.pretrain` borrow.

They come with their labels as training would see them, injected faults included. The subject at
hand is never among them, so none of its labels can reach its own model this way.
"""

import contextlib
import dataclasses
import functools
import itertools
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.peer_support import with_support
from eegjax.evaluation.protocols import splits
from eegjax.features import alignment, cache
from eegjax.features.scaling import Scaling
from eegjax.features.windows import Windows, concatenate, spread_over_trials, thinned
from eegjax.learners.base import CohortLearner, CohortPrior, Groups, TrainingSet, Weights
from eegjax.learners.cohort import Cohort
from eegjax.support import InputError, pool, progress
from eegjax.support.seeds import rng_for

# These bounds keep the work per subject the same in a study of any size.
_MOST_OTHERS, _MOST_ROWS, _MOST_TRIALS = 32, 2048, 8192
_WINDOWS_PER_LENDER, _FEWEST_PER_TRIAL = 256, 4
# Neighbours in the list share one cohort, which holds none of them.
_MOST_SHARING, _FEWEST_COHORTS = 8, 5
_MOST_KEPT = 2 * _MOST_OTHERS + 2 * _MOST_SHARING
Pooled = tuple[Windows, TrainingSet]


class CohortPriors:
    """Keeps a few rows of each subject that has lent, so that each is loaded only once."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._rows: dict[str, Windows | None] = {}
        self._loans: dict[tuple, CohortPrior] = {}
        self._lock = threading.Lock()
        self._pooled = functools.lru_cache(maxsize=2)(self._pool)
        self._loan = functools.lru_cache(maxsize=2)(self._fit)

    def others(self, subject_set: str) -> tuple[str, ...]:
        """The subjects that it may borrow from: those after its neighbours, round the list."""
        settings, subjects = self.experiment.settings, self.experiment.dataset.subjects
        if not settings.uses_cohort:
            return ()
        sharing = min(max(len(subjects) // _FEWEST_COHORTS, 1), _MOST_SHARING)
        first = subjects.index(subject_set) // sharing * sharing
        return (*subjects[first + sharing :], *subjects[:first])[:_MOST_OTHERS]

    def _sample(self, subject: str, others: int) -> Windows:
        """Many people's trials go into one fit, so a sample of each one's windows is enough."""
        windows = self.experiment.load(subject)
        if len(windows.name) > (most := _MOST_TRIALS // others):
            place = rng_for("cohort", subject).permutation(len(windows.name))
            windows = windows.of_trials(place < most)
        if not self.experiment.settings.data.views:
            return windows
        most = max(_WINDOWS_PER_LENDER // len(windows.name), _FEWEST_PER_TRIAL)
        rows = spread_over_trials(windows.trial, most)
        return dataclasses.replace(
            windows, x=windows.x[rows], trial=windows.trial[rows], number=windows.number[rows]
        )

    def _thinned(self, subject: str) -> Windows | None:
        others = min(len(self.experiment.dataset.subjects) - 1, _MOST_OTHERS)
        data, room = self.experiment.settings.data, _MOST_ROWS // others
        try:
            windows = self._sample(subject, others)
        except InputError:  # reported when it is that subject's turn
            return None
        everything = np.arange(len(windows.x))
        windows = alignment.Aligner(windows, data).aligned(everything)[0]
        x = windows.x
        if self.experiment.settings.train.pretrain == "cohort":  # a network needs real windows
            first = everything[:: -(-len(x) // room)]
            x = Scaling.of(data).fit(x, everything)(x[first])
        else:
            x = x if data.features == "covariance" else Scaling().fit(x, everything)(x)
            most = 1 if data.views else max(room // len(windows.name), 1)
            x, row = thinned(x, windows.trial, most)
            first = np.unique(row, return_index=True)[1]
        unused: dict[str, Any] = dict.fromkeys(("measures", "artefacts", "waveforms"))
        unused["landmarks"] = windows.landmarks[:0]
        return dataclasses.replace(
            windows, x=x, trial=windows.trial[first], number=windows.number[first], **unused
        )

    def _rows_of(self, others: Sequence[str]) -> dict[str, Windows]:
        with self._lock:
            if new := [subject for subject in others if subject not in self._rows]:
                with progress.stage("Features", len(new)) as advance:
                    for subject, own in zip(new, pool.mapped(self._thinned, new), strict=True):
                        self._rows[subject] = own
                        advance(1)
            found = {subject: self._rows.pop(subject) for subject in others}
            self._rows = dict(list((self._rows | found).items())[-_MOST_KEPT:])
            return {subject: own for subject, own in found.items() if own}

    def in_waves(self, subject_sets: Sequence[str]) -> Iterator[Sequence[str]]:
        """Yields a few subject sets at a time, once their cohorts are fitted side by side."""
        for at in range(0, len(subject_sets), _MOST_OTHERS):
            cohorts = dict.fromkeys(map(self.others, wave := subject_sets[at : at + _MOST_OTHERS]))
            self._rows_of(list(dict.fromkeys(subject for own in cohorts for subject in own)))
            # Where stimuli are held out, each fold needs a cohort of its own.
            if self.experiment.settings.split.protocol != "stimulus":
                wanted = list(itertools.product(cohorts, self.experiment.seeds, [()]))
                with progress.stage("Fitting the cohorts"), contextlib.suppress(InputError):
                    loans = pool.mapped(lambda own: self._fit(*own), wanted)
                    self._loans = dict(zip(wanted, loans, strict=True))
            yield wave

    def pooled(self, subject_set: str, seed: int, unseen: tuple[str, ...] = ()) -> Pooled | None:
        """The other subjects' rows and labels, without the stimuli `unseen`, if any is labelled."""
        return self._pooled(self.others(subject_set), seed, unseen)

    def _pool(self, others: tuple[str, ...], seed: int, unseen: tuple[str, ...]) -> Pooled | None:
        experiment, parts = self.experiment, self._rows_of(others)
        given = [experiment.labels(s, own, np.arange(len(own.x)), seed) for s, own in parts.items()]
        if not parts:
            return None
        windows = concatenate(list(parts.values()))
        align = "session" if experiment.settings.data.align == "session" else "subject"
        together = splits.held_together(windows, experiment.settings.split.protocol)
        pooled = TrainingSet(
            f"the cohort from {others[0]} on",
            np.arange(len(windows.x)),
            np.concatenate(given),
            windows.trial,
            seed,
            groups=Groups(
                alignment=alignment.groups_of(windows, align),
                subject=windows.subject[windows.trial],
                stretch=None if together is None else together[windows.trial],
            ),
        )
        pooled = pooled.select(~np.isin(windows.stimulus[windows.trial], unseen))
        if not pooled.labelled.any():
            return None
        drop = experiment.settings.labels.drop_unlabelled
        return windows, pooled.select(pooled.labelled) if drop else pooled

    def unseen(self, windows: Windows, training_set: TrainingSet) -> tuple[str, ...]:
        """A stimulus that is held out from the subject is held out from the others too."""
        if self.experiment.settings.split.protocol != "stimulus":
            return ()
        trained = windows.stimulus[training_set.trial[training_set.untested]]
        return tuple(sorted(set(windows.stimulus) - set(trained)))

    def fit_cohort(self, subject_set: str, seed: int, unseen: tuple[str, ...] = ()) -> CohortPrior:
        wanted = self.others(subject_set), seed, unseen
        return self._loans.get(wanted) or self._loan(*wanted)

    def _fit(self, others: tuple[str, ...], seed: int, unseen: tuple[str, ...]) -> CohortPrior:
        experiment, found = self.experiment, self._pooled(others, seed, unseen)
        if not found or not isinstance(learner := experiment.learner, CohortLearner):
            return CohortPrior()
        windows, pooled = found[0], with_support(found[1], found[0])
        from_files = all(
            experiment.dataset.sources[subject].files for subject in {*windows.subject}
        )
        if experiment.settings.train.pretrain == "cohort" or not from_files:
            return learner.fit_cohort(windows.inputs, pooled)

        def fit() -> Weights:
            cohort = learner.fit_cohort(windows.inputs, pooled).cohort
            assert cohort is not None
            return cohort.as_weights()

        # The closed form draws nothing at random, so another seed or model finds it done.
        inputs = [windows.x, *pooled[1:4], pooled.groups.alignment, pooled.groups.subject]
        inputs += [
            own
            for own in (windows.views, pooled.groups.stretch, pooled.peer_support)
            if own is not None
        ]
        data = experiment.settings.data
        features = data.features, data.bands, data.views, data.target_kind
        return CohortPrior(cohort=Cohort.of(cache.memoised(fit, inputs, features)))
