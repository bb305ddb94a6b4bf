"""Which windows each fold trains and tests on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.config import SplitSettings
from eegjax.data.names import in_order
from eegjax.data.trials import PublishedSplit
from eegjax.evaluation.protocols import rated
from eegjax.features.windows import Windows
from eegjax.learners.stratified import NEVER_TESTED, inner_folds, stratified_folds
from eegjax.support import InputError, listing
from eegjax.support.seeds import rng_for

GAP_S, DIAL_GAP_S = 5.0, 20.0  # a dial's autocorrelation far outlasts the filters' ringing
_BLOCKS, _FEWEST_GROUPS = 10, 4
ALL_SUBJECTS = "all subjects"  # the name of the one subject set when subjects are held out


class Partition(NamedTuple):
    """The indices of a fold's training windows and of its test windows."""

    train: np.ndarray
    test: np.ndarray


def _folds_by_name(names: np.ndarray, labelled: np.ndarray, folds: int) -> np.ndarray:
    """Assigns whole sessions or subjects to the folds, in their natural order."""
    groups = in_order(names[labelled])
    fold_of = {name: position % (folds or len(groups)) for position, name in enumerate(groups)}
    return np.array([fold_of.get(name, NEVER_TESTED) for name in names])


def _stimulus_folds(windows: Windows, folds: int, rng: np.random.Generator) -> np.ndarray:
    """A fold number for each trial. Stimuli stay whole, stratified by their commonest label."""
    if unnamed := windows.name[windows.stimulus == ""].tolist():
        raise InputError(
            "split.protocol='stimulus' needs each trial's stimulus, and trial"
            f" {listing(unnamed, 5)} of subject {windows.subject[0]} has none. Add a stimulus"
            " column to the trial table."
        )
    return _group_folds(windows, windows.numbered("stimulus"), folds, rng)


def _group_folds(
    windows: Windows, group: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    fold_of, labelled = np.full(group.max() + 1, NEVER_TESTED), windows.labelled
    assigned = inner_folds(rated.median_split(windows).candidates, group, folds, rng)
    fold_of[group[labelled]] = assigned[labelled]
    return fold_of[group]


def time_order(windows: Windows) -> np.ndarray:
    """Trial indices, sorted by subject, session and recording as listed, and then by onset."""
    keys = [windows.numbered(*["subject", "session", "recording"][:depth]) for depth in (3, 2, 1)]
    return np.lexsort([windows.span[:, 0], *keys])


def _blocks(windows: Windows, folds: int) -> list[Partition]:
    """Tests unbroken stretches of time, and keeps a gap of trials around each out of training."""
    order, partitions = time_order(windows), []
    tested = np.flatnonzero(windows.labelled[order])
    gap = GAP_S if windows.moment is None else DIAL_GAP_S
    for stretch in (
        np.array_split(tested, min(folds or len(tested), len(tested))) if len(tested) else ()
    ):
        first, last = order[stretch[[0, -1]]]
        inside, near = np.zeros((2, len(order)), bool)
        inside[order[stretch[0] : stretch[-1] + 1]] = True
        near[order[max(stretch[0] - 1, 0) : stretch[-1] + 2]] = True
        near &= np.isin(windows.session, windows.session[inside])
        for edge in (first, last):
            (start, end), (starts, ends) = windows.span[edge], windows.span.T
            close = (starts < end + gap) & (ends > start - gap)
            near |= close & (windows.recording == windows.recording[edge])
        sides = ~near, inside & windows.labelled
        partitions.append(Partition(*(np.flatnonzero(side[windows.trial]) for side in sides)))
    return partitions


def validation_groups(windows: Windows, protocol: str) -> np.ndarray | None:
    """Group numbers [trial] for a learner's inner validation of ratings, or None for classes.

    Its intervals are calibrated only if it holds out the same units as the protocol does.
    """
    if windows.ratings is None:
        return None
    group, subject = np.arange(len(windows.name)), windows.numbered("subject")
    if protocol == "stimulus" and (windows.stimulus != "").all():
        group = windows.numbered("subject", "stimulus")
    elif protocol == "session":
        group = windows.numbered("subject", "session")
    elif protocol == "block":
        rank = pd.Series(np.argsort(time_order(windows))).groupby(subject).rank().to_numpy(int) - 1
        group = subject * _BLOCKS + rank * _BLOCKS // np.bincount(subject)[subject]
    enough = len({*group}) >= _FEWEST_GROUPS * len({*subject})
    if protocol in ("stimulus", "session", "block") and enough:
        return group
    return np.arange(len(group)) if windows.moment is None else rated.stretches(windows)


def _calibration_trials(windows: Windows, count: int, rng: np.random.Generator) -> np.ndarray:
    """Marks `count` trials of each class of each subject, drawn at random."""
    windows = rated.median_split(windows)
    chosen, single = np.zeros(len(windows.name), bool), windows.candidates.sum(-1) == 1
    for subject in dict.fromkeys(windows.subject[windows.labelled].tolist()):
        of_subject = windows.subject == subject
        for column in windows.candidates.T:
            chosen[rng.permutation(np.flatnonzero(of_subject & single & column))[:count]] = True
        if windows.moment is not None:
            whole = windows.numbered("subject", "session", "whole")
            chosen = np.isin(whole, whole[chosen])
        if not (of_subject & windows.labelled & ~chosen).any():
            raise InputError(
                f"split.calibration={count} leaves subject {subject} no trial to test."
            )
    return chosen


def published_split(windows: Windows, rule: PublishedSplit) -> list[Partition]:
    """Returns the folds that the data set's authors defined by session and trial number."""
    sides = rule(windows.session.astype(int), windows.name.astype(int))
    return [Partition(*(np.flatnonzero(side[windows.trial]) for side in fold)) for fold in sides]


def overlapping(windows: Windows, fold: Partition) -> np.ndarray:
    """A mask of the trials that share a sample with one of the fold's test trials."""
    return windows.touching(np.bincount(windows.trial[fold.test], minlength=len(windows.name)) > 0)


def split(windows: Windows, settings: SplitSettings, rng: np.random.Generator) -> list[Partition]:
    """Divides the windows into folds by `settings.protocol`, testing each labelled window once.

    There are at most `settings.folds` folds; 0 holds out one window, trial, session or subject at a
    time. A trial that overlaps a test trial is kept out of that fold's training.
    """
    return [
        fold._replace(train=fold.train[~overlapping(windows, fold)[windows.trial[fold.train]]])
        for fold in _by_protocol(windows, settings, rng)
    ]


def _by_protocol(
    windows: Windows, settings: SplitSettings, rng: np.random.Generator
) -> list[Partition]:
    if settings.protocol == "block":
        return _blocks(windows, settings.folds)
    if settings.protocol == "stimulus":
        assigned = _stimulus_folds(windows, settings.folds, rng)[windows.trial]
    elif settings.protocol == "window":
        strata = rated.strata(windows, settings.folds)
        assigned = stratified_folds(strata[windows.trial], settings.folds, rng)
    elif settings.protocol == "trial" and windows.moment is not None:
        whole = windows.numbered("subject", "session", "whole")
        assigned = _group_folds(windows, whole, settings.folds, rng)[windows.trial]
    elif settings.protocol == "trial":
        strata = rated.strata(windows, settings.folds)
        assigned = stratified_folds(strata, settings.folds, rng)[windows.trial]
    else:
        names = getattr(windows, settings.protocol)
        assigned = _folds_by_name(names, windows.labelled, settings.folds)[windows.trial]
    labelled, folds = windows.labelled[windows.trial], range(assigned.max() + 1)
    if settings.calibration:
        assigned[_calibration_trials(windows, settings.calibration, rng)[windows.trial]] = (
            NEVER_TESTED
        )
    return [
        Partition(np.flatnonzero(assigned != fold), np.flatnonzero((assigned == fold) & labelled))
        for fold in folds
    ]


def partitions_for(
    windows: Windows,
    settings: SplitSettings,
    subject_set: str,
    seed: int,
    published: PublishedSplit | None = None,
) -> list[Partition]:
    """A subject set's folds under one seed. Training and every check get them from here."""
    if settings.protocol == "published" and published:
        return published_split(windows, published)
    return split(windows, settings, rng_for("split", subject_set, seed))
