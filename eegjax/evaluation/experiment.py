"""Settings and data together: what every command starts from."""

import dataclasses
import functools
from typing import Self

import numpy as np

from eegjax.config import MethodSettings, Settings
from eegjax.config.stored import identifying_fields
from eegjax.data import scale
from eegjax.data.scale import Scale
from eegjax.data.trials import Dataset
from eegjax.evaluation import lag
from eegjax.evaluation.peer_support import with_peer_support
from eegjax.evaluation.protocols import injection, splits
from eegjax.evaluation.protocols.inner import with_inner_folds
from eegjax.evaluation.protocols.splits import ALL_SUBJECTS
from eegjax.features import alignment, cache
from eegjax.features.windows import Windows
from eegjax.learners.base import Groups, Learner, TrainingSet
from eegjax.learners.search import TUNING_FOLDS
from eegjax.learners.user_code import UserCode
from eegjax.support import InputError, digest, references
from eegjax.support.batching import padded
from eegjax.support.seeds import seed_for


def classes_in(candidates: np.ndarray) -> int:
    """Counts the classes that occur in some label, ignoring unlabelled rows."""
    return int(candidates[~candidates.all(-1)].any(0).sum())


@dataclasses.dataclass(frozen=True)
class Experiment:
    """Settings and the data that they name, with any model or method of the user's own."""

    settings: Settings
    dataset: Dataset
    user_code: UserCode = dataclasses.field(default=UserCode(), kw_only=True)
    # The data set under which windows are cached, if `dataset` is that on another scale.
    cached_as: Dataset | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        classes = self.dataset.classes
        if len(classes) < 2:
            contents = f"only the class {classes[0]!r}" if classes else "no label"
            raise InputError(f"The data has {contents}. Training needs two classes or more.")
        injection.joining_probabilities(self.settings.labels, classes)
        injection.transition_matrix(self.settings.labels, classes)

    @functools.cached_property
    def learner(self) -> Learner:
        from eegjax.learners.build import build_learner  # only processes that train wait for JAX

        dataset = self.dataset
        return build_learner(
            self.settings, dataset.classes, dataset.ch_names, self.sfreq, self.user_code
        )

    def without_method(self) -> "Experiment":
        """The same model, data and faults, trained on the labels as they are given."""
        settings = self.settings.replace(method=MethodSettings(name="supervised"))
        user_code = dataclasses.replace(self.user_code, method=None)
        return Experiment(settings, self.dataset, user_code=user_code, cached_as=self.cached_as)

    @functools.cached_property
    def _scale_ratings(self) -> tuple[dict[tuple, int], np.ndarray, np.ndarray]:
        """Each trial's row, and the rows' ratings and stimuli."""
        ratings = self.dataset.scale_ratings
        stimuli = np.array([self.dataset.stimulus(*key) for key in ratings])
        return (
            {key: row for row, key in enumerate(ratings)},
            scale.as_array(ratings.values()),
            stimuli,
        )

    def scale_without(self, windows: Windows, test: np.ndarray) -> Scale | None:
        """The rating scale of a fold: as the study's, but not inferred from what is held out."""
        if not self.dataset.scale_ratings:
            return self.dataset.scale
        (row_of, ratings, stimuli), trials = self._scale_ratings, np.unique(windows.trial[test])
        keys = zip(
            windows.subject[trials], windows.session[trials], windows.name[trials], strict=True
        )
        by_stimulus = self.settings.split.protocol == "stimulus"
        held_out = np.isin(stimuli, windows.stimulus[trials]) & by_stimulus
        held_out[[row_of[key] for key in keys]] = True
        try:
            return Scale.of(ratings[~held_out])
        except InputError:  # one rating is left, from which nothing can be learnt on any scale
            return self.dataset.scale

    def on_scale(self, rating_scale: Scale | None) -> Self:
        """The same experiment with another scale. `masked` puts loaded windows on it."""
        if not rating_scale or rating_scale == self.dataset.scale:
            return self
        dataset = dataclasses.replace(self.dataset, scale=rating_scale, classes=rating_scale.names)
        return dataclasses.replace(self, dataset=dataset, cached_as=self.cached_as or self.dataset)

    def masked(self, windows: Windows) -> Windows:
        """The windows with their ratings as masks of this experiment's scale."""
        if not self.cached_as or not self.dataset.scale or windows.ratings is None:
            return windows
        return dataclasses.replace(windows, candidates=self.dataset.scale.mask(windows.ratings))

    @property
    def sfreq(self) -> float:
        """The sampling rate that the model sees, in Hz, after any resampling."""
        return self.settings.data.resample or self.dataset.sfreq

    @functools.cached_property
    def fingerprints(self) -> dict[str, str]:
        """A digest of each subject's data, by which changes to it are noticed."""
        return {subject: self.fingerprint_of(subject) for subject in self.dataset.subjects}

    def fingerprint_of(self, subject: str) -> str:
        """A digest of one subject's data. It covers the stimuli only if they decide the folds."""
        data_digest, dataset = self.dataset.fingerprint(subject), self.dataset
        if self.settings.split.protocol != "stimulus":
            return data_digest
        stimuli = [dataset.stimulus(*key) for key in dataset.places if key[0] == subject]
        return digest(data_digest, stimuli)

    @property
    def fingerprint(self) -> str:
        return digest(self.fingerprints)

    @property
    def code(self) -> dict[str, str]:
        """A digest of each of the user's modules that the results depend on."""
        by_name = [references.digests_of(name) for name in self.settings.references]
        digests: dict[str, str] = {}
        for part in (*by_name, self.user_code.digests):
            for module, version in part.items():
                # Two folders may each have a module of one name.
                if digests.setdefault(module, version) != version:
                    digests[module] = digest(digests[module], version)
        return digests

    def rehearse(self) -> None:
        """Reports a mistake in a model or method that the config names, before samples are read."""
        if self.settings.search:
            by_names = {(s.model.name, s.method.name): s for s in self.settings.candidates}
            for settings in by_names.values():
                dataclasses.replace(self, settings=settings).rehearse()
        elif any(
            map(references.is_reference, (self.settings.model.name, self.settings.method.name))
        ):
            from eegjax.evaluation.rehearsal import rehearse  # imports JAX

            with references.blaming("Building your model and method"):
                learner = self.learner
            rehearse(learner, self.settings, self.dataset, self.sfreq)

    @property
    def identity(self) -> str:
        """A short digest that is equal for experiments that give the same results."""
        fields = identifying_fields(self.settings.model_dump(mode="json"))
        return digest(fields, self.fingerprint, *filter(None, [self.code]))[:12]

    @property
    def seeds(self) -> range:
        return range(self.settings.seed, self.settings.seed + self.settings.repeats)

    @property
    def subject_sets(self) -> tuple[str, ...]:
        """Names the subject sets: one per subject, or one in all if subjects are held out."""
        across = self.settings.split.protocol == "subject"
        return (ALL_SUBJECTS,) if across else self.dataset.subjects

    def subjects_of(self, subject_set: str) -> tuple[str, ...]:
        is_whole = subject_set == ALL_SUBJECTS and subject_set not in self.dataset.subjects
        across = is_whole or self.settings.split.protocol == "subject"
        return self.dataset.subjects if across else (subject_set,)

    def load(self, subject_set: str) -> Windows:
        dataset, subjects = self.cached_as or self.dataset, self.subjects_of(subject_set)
        return self.masked(cache.windows_of(dataset, subjects, self.settings.data))

    def lag_for(self, subject_set: str, windows: Windows, rows: np.ndarray, seed: int) -> int:
        """The index of the best of `data.lags_s` for the training windows `rows`, with faults."""
        rating_scale = self.dataset.scale
        assert rating_scale
        assert windows.courses is not None
        moments, first = np.unique(windows.trial[rows], return_index=True)
        candidates = injection.training_labels(
            windows, rows[first], self.settings.labels, (), subject_set, seed
        )
        middles = rating_scale.value(scale.spans(candidates).mean(-1))
        ratings = np.where(candidates.all(-1), np.nan, middles)[:, None]
        untouched = (candidates == windows.candidates[moments]).all(-1, keepdims=True)
        return lag.best(windows, moments, np.where(untouched, windows.courses[moments], ratings))

    def labels(
        self, subject_set: str, windows: Windows, rows: np.ndarray, seed: int, hide: bool = True
    ) -> np.ndarray:
        """Returns the candidates [row, class] of the windows `rows`, with the injected faults.

        With `hide` false no label is hidden, which gives the answers for active learning.
        """
        if self.dataset.scale and windows.courses is not None:
            column = self.lag_for(subject_set, windows, rows, seed)
            windows = lag.applied(windows, column, self.dataset.scale)
        faults = self.settings.labels if hide else self.settings.labels.replace(hidden=0)
        return injection.training_labels(
            windows, rows, faults, self.dataset.classes, subject_set, seed
        )

    def training_set(
        self,
        subject_set: str,
        windows: Windows,
        rows: np.ndarray,
        seed: int,
        fold: int | str,
        test: np.ndarray | None = None,
    ) -> TrainingSet:
        """Builds what a learner may know of a fold whose training windows are `rows`."""
        name = f"{subject_set}, fold {fold}, seed {seed}"
        candidates = self.labels(subject_set, windows, rows, seed)
        if candidates.all():
            raise InputError(f"No training label is left in {name}. Lower labels.ambiguity.")
        trained, tested = rows, None
        if self.settings.split.transductive and test is not None:
            # A window of a trial that is trained on would be given that trial's label.
            test = test[~np.isin(windows.trial[test], windows.trial[rows])]
            order = np.argsort(rows := np.r_[rows, test])
            rows, tested = rows[order], order >= len(candidates)
            candidates = padded(candidates, len(rows), True)[order]
        align = self.settings.data.align
        for_new_subjects = align != "none" or self.settings.split.protocol == "subject"
        for_new_subjects |= self.settings.data.rated  # each rater uses the scale differently
        stretch = splits.validation_groups(windows, self.settings.split.protocol)
        training_set = TrainingSet(
            name,
            rows,
            candidates,
            windows.trial[rows],
            seed_for("learner", subject_set, seed, fold),
            groups=Groups(
                alignment=alignment.groups_of(windows, align)[rows],
                subject=windows.subject[windows.trial[rows]] if for_new_subjects else None,
                stretch=None if stretch is None else stretch[windows.trial[rows]],
                tested=tested,
                person=windows.numbered("subject")[windows.trial[rows]],
                session=windows.numbered("subject", "session")[windows.trial[rows]],
            ),
        )
        training_set = with_peer_support(training_set, windows)
        if self.settings.split.calibration:
            test_subjects = windows.subject[np.delete(windows.trial, trained)]
            training_set = training_set.with_groups(
                calibration=np.isin(windows.subject[training_set.trial], test_subjects)
            )
        if self.settings.labels.drop_unlabelled:
            training_set = training_set.select(training_set.labelled)
        if self.settings.train.tune:
            return with_inner_folds(training_set, windows, self.settings.split, TUNING_FOLDS)
        return training_set
