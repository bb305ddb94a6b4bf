"""The cohort: a study's other subjects, whose data informs `auto`, its views and `train.pretrain`.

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
from eegjax.evaluation.peer_support import with_peer_support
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
_WINDOWS_PER_SUBJECT, _FEWEST_PER_TRIAL = 256, 4
# Neighbours in the list share one cohort, which holds none of them.
_MOST_SHARING, _FEWEST_COHORTS = 8, 5
_MOST_CACHED = 2 * _MOST_OTHERS + 2 * _MOST_SHARING
Pooled = tuple[Windows, TrainingSet]


class CohortPriors:
    """Fits cohort priors. It caches a few rows of each subject, so each is loaded only once."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._rows: dict[str, Windows | None] = {}
        self._wave_priors: dict[tuple, CohortPrior] = {}
        self._lock = threading.Lock()
        self._pooled = functools.lru_cache(maxsize=2)(self._pool)
        self._cached_fit = functools.lru_cache(maxsize=2)(self._fit)

    def others(self, subject_set: str) -> tuple[str, ...]:
        """The subjects of its cohort: those that follow its neighbours in the list, cyclically."""
        settings, subjects = self.experiment.settings, self.experiment.dataset.subjects
        if not settings.uses_cohort:
            return ()
        sharing = min(max(len(subjects) // _FEWEST_COHORTS, 1), _MOST_SHARING)
        first = subjects.index(subject_set) // sharing * sharing
        return (*subjects[first + sharing :], *subjects[:first])[:_MOST_OTHERS]

    def _sample(self, subject: str, cohort_size: int) -> Windows:
        """Subsamples a subject's trials and windows, which is enough in a fit to many subjects."""
        windows = self.experiment.load(subject)
        if len(windows.name) > (max_trials := _MOST_TRIALS // cohort_size):
            rank = rng_for("cohort", subject).permutation(len(windows.name))
            windows = windows.of_trials(rank < max_trials)
        if not self.experiment.settings.data.views:
            return windows
        per_trial = max(_WINDOWS_PER_SUBJECT // len(windows.name), _FEWEST_PER_TRIAL)
        rows = spread_over_trials(windows.trial, per_trial)
        return dataclasses.replace(
            windows, x=windows.x[rows], trial=windows.trial[rows], number=windows.number[rows]
        )

    def _thinned(self, subject: str) -> Windows | None:
        """A subject's aligned and scaled rows for a cohort, or None if its data cannot be read."""
        cohort_size = min(len(self.experiment.dataset.subjects) - 1, _MOST_OTHERS)
        data, max_rows = self.experiment.settings.data, _MOST_ROWS // cohort_size
        try:
            windows = self._sample(subject, cohort_size)
        except InputError:  # reported when it is that subject's turn
            return None
        everything = np.arange(len(windows.x))
        windows = alignment.Aligner(windows, data).aligned(everything)[0]
        x = windows.x
        if self.experiment.settings.train.pretrain == "cohort":  # a network needs real windows
            first = everything[:: -(-len(x) // max_rows)]
            x = Scaling.of(data).fit(x, everything)(x[first])
        else:
            x = x if data.features == "covariance" else Scaling().fit(x, everything)(x)
            per_trial = 1 if data.views else max(max_rows // len(windows.name), 1)
            x, row = thinned(x, windows.trial, per_trial)
            first = np.unique(row, return_index=True)[1]
        unused: dict[str, Any] = dict.fromkeys(("artefacts", "waveforms"))
        if self.experiment.settings.labels.noise_to != "instance":  # whose faults follow them
            unused["measures"] = None
        unused["landmarks"] = windows.landmarks[:0]
        return dataclasses.replace(
            windows, x=x, trial=windows.trial[first], number=windows.number[first], **unused
        )

    def _rows_of(self, others: Sequence[str]) -> dict[str, Windows]:
        with self._lock:
            if new := [subject for subject in others if subject not in self._rows]:
                with progress.stage("Features", len(new)) as advance:
                    for subject, rows in zip(new, pool.mapped(self._thinned, new), strict=True):
                        self._rows[subject] = rows
                        advance(1)
            requested = {subject: self._rows.pop(subject) for subject in others}
            self._rows = dict(list((self._rows | requested).items())[-_MOST_CACHED:])
            return {subject: rows for subject, rows in requested.items() if rows}

    def _prepare(self, cohorts: Sequence[tuple[str, ...]]) -> None:
        self._rows_of(list(dict.fromkeys(subject for cohort in cohorts for subject in cohort)))
        # Where stimuli are held out, each fold needs a cohort of its own.
        if self.experiment.settings.split.protocol != "stimulus":
            keys = list(itertools.product(cohorts, self.experiment.seeds, [()]))
            with progress.stage("Fitting the cohorts"):
                priors = pool.mapped(lambda key: self._fit(*key), keys)
                self._wave_priors = dict(zip(keys, priors, strict=True))

    def in_waves(self, subject_sets: Sequence[str]) -> Iterator[Sequence[str]]:
        """Yields a few subject sets at a time, after fitting their cohort priors in parallel."""
        for first in range(0, len(subject_sets), _MOST_OTHERS):
            wave = subject_sets[first : first + _MOST_OTHERS]
            # This only gets ahead: each subject set meets any error again when its turn comes.
            with contextlib.suppress(Exception):
                self._prepare(list(dict.fromkeys(map(self.others, wave))))
            yield wave

    def pooled(self, subject_set: str, seed: int, unseen: tuple[str, ...] = ()) -> Pooled | None:
        """The cohort's windows and labels without the stimuli `unseen`, or None if unlabelled."""
        return self._pooled(self.others(subject_set), seed, unseen)

    def _pool(self, others: tuple[str, ...], seed: int, unseen: tuple[str, ...]) -> Pooled | None:
        experiment, parts = self.experiment, self._rows_of(others)
        candidates = [
            experiment.labels(s, rows, np.arange(len(rows.x)), seed) for s, rows in parts.items()
        ]
        if not parts:
            return None
        windows = concatenate(list(parts.values()))
        align = "session" if experiment.settings.data.align == "session" else "subject"
        stretch = splits.validation_groups(windows, experiment.settings.split.protocol)
        pooled = TrainingSet(
            f"the cohort from {others[0]} on",
            np.arange(len(windows.x)),
            np.concatenate(candidates),
            windows.trial,
            seed,
            groups=Groups(
                alignment=alignment.groups_of(windows, align),
                subject=windows.subject[windows.trial],
                person=windows.numbered("subject")[windows.trial],
                session=windows.numbered("subject", "session")[windows.trial],
                stretch=None if stretch is None else stretch[windows.trial],
            ),
        )
        pooled = pooled.select(~np.isin(windows.stimulus[windows.trial], unseen))
        if not pooled.labelled.any():
            return None
        drop = experiment.settings.labels.drop_unlabelled
        return windows, pooled.select(pooled.labelled) if drop else pooled

    def held_out_stimuli(self, windows: Windows, training_set: TrainingSet) -> tuple[str, ...]:
        """The stimuli that a fold holds out, which must be held out from its cohort too."""
        if self.experiment.settings.split.protocol != "stimulus":
            return ()
        trained = windows.stimulus[training_set.trial[training_set.untested]]
        return tuple(sorted(set(windows.stimulus) - set(trained)))

    def fit_cohort(self, subject_set: str, seed: int, unseen: tuple[str, ...] = ()) -> CohortPrior:
        """The subject set's cohort prior, which is empty if there is no cohort to learn from."""
        key = self.others(subject_set), seed, unseen
        return self._wave_priors.get(key) or self._cached_fit(*key)

    def _fit(self, others: tuple[str, ...], seed: int, unseen: tuple[str, ...]) -> CohortPrior:
        experiment, pooled_rows = self.experiment, self._pooled(others, seed, unseen)
        if not pooled_rows or not isinstance(learner := experiment.learner, CohortLearner):
            return CohortPrior()
        windows, pooled = pooled_rows[0], with_peer_support(pooled_rows[1], pooled_rows[0])
        from_files = all(
            experiment.dataset.sources[subject].files for subject in {*windows.subject}
        )
        if experiment.settings.train.pretrain == "cohort" or not from_files:
            return learner.fit_cohort(windows.inputs, pooled)

        def fit() -> Weights:
            cohort = learner.fit_cohort(windows.inputs, pooled).cohort
            assert cohort is not None
            return cohort.as_weights()

        # The closed form is deterministic, so other seeds and models can share the cached fit.
        inputs = [windows.x, *pooled[1:4], pooled.groups.alignment, pooled.groups.subject]
        inputs += [
            array
            for array in (windows.views, pooled.groups.stretch, pooled.peer_support)
            if array is not None
        ]
        data = experiment.settings.data
        features = data.features, data.bands, data.views, data.target_kind
        return CohortPrior(cohort=Cohort.of(cache.memoised(fit, inputs, features)))
