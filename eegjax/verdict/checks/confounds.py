"""Checks a study's design for confounds, by testing one kind of covariate at a time.

If the label can be predicted without any EEG under the run's own folds, a model may score by
recognising the recording, slow drift or the film.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from eegjax.config import SplitSettings
from eegjax.features.windows import Windows, concatenate
from eegjax.support import InputError
from eegjax.support.seeds import rng_for
from eegjax.verdict import baseline
from eegjax.verdict.checks.duplicates import duplicate_pairs
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.designs import Design, planned, shares_of
from eegjax.verdict.samples import VARIANCE_FACTOR
from eegjax.verdict.significance import shuffles

_SHUFFLES = 999
_VALUES_AT_ONCE = 1 << 22
# How much more of a class the predictions must give to its own trials than to the others.
_LEAST_EFFECT = 0.25
_LEAST_Z = -scipy.special.ndtri(0.0005)
# Drift is slow, so within a subject set only coarse positions count.
_COVARIATES = {
    "recording": ("recording", "session"),
    "time": ("half", "quarter", "neighbours"),
    "stimulus": ("stimulus",),
}
_REMEDIES = {
    "recording": ("session", "block", "subject"),
    "time": ("block", "session", "subject"),
    "stimulus": ("stimulus",),
}


class Finding(NamedTuple):
    kind: str  # window, recording, time, stimulus, duplicate, eyes or muscle
    accuracy: float | None = None  # over trials, of the best prediction without EEG
    majority: float | None = None
    classes: tuple[int, ...] = ()  # those affected, unless all are
    where: tuple[str, ...] = ()  # the subjects affected, unless it is the study; or pairs of trials
    remedy: str | None = None  # a split.protocol that is free of it
    across_people: bool = False  # whether it is other people's labels that give it away
    without: float | None = None  # the model's accuracy once an artefact's part is taken out
    survives: bool | None = None  # whether that still beats chance


class _Tally(NamedTuple):
    """Sums over one subject set's test trials."""

    products: np.ndarray  # [order, covariate, class]: prediction × label; order 0 is the true one
    squares: np.ndarray  # [class]: of the labels
    hits: np.ndarray  # [covariate]
    majority: float
    trials: int


def _tally(design: Design, kind: str, in_time_order: bool, orders: int) -> _Tally:
    trials, labelled = design.trials, design.trials.labelled
    circumstances = Circumstances(trials, in_time_order)
    timeline = circumstances.timeline
    covariates = [circumstances.covariates[name] for name in _COVARIATES[kind]]
    shares = (trials.candidates / trials.candidates.sum(-1, keepdims=True)).astype(np.float32)
    mean = shares[labelled].mean(0)
    rows = np.arange(len(labelled))
    sides = [(labelled & np.isin(rows, train), test) for train, test in design.folds]
    sides = [(train, test) for train, test in sides if train.any()]
    tested = np.concatenate([np.empty(0, int), *(test for _, test in sides)])

    def predictions(labels: np.ndarray) -> Iterator[np.ndarray]:
        """Each covariate's mean of the centred labels, so that zero predicts the base rates."""
        flat = np.c_[labels.reshape(len(labels), -1), np.ones(len(labels), labels.dtype)]
        for covariate in covariates:
            sums = np.concatenate([flat[:0], *(covariate(flat, *side) for side in sides)])
            yield (sums[:, :-1] / sums[:, -1:].clip(1)).reshape(-1, *labels.shape[1:])

    # Shuffling within a recording keeps apart what time adds to the recording itself.
    strata = np.where(labelled, timeline if kind == "time" else trials.numbered("subject"), -1)
    rng, products = rng_for("confounds", kind, str(trials.subject[0])), []
    at_once = max(_VALUES_AT_ONCE // shares.size, 1)
    for done in range(0, orders + 1, at_once):
        order = shuffles(strata, min(at_once, orders + 1 - done), rng)
        if done == 0:
            order[0] = np.arange(len(strata))
        labels = (shares - mean)[order.T]
        products.append([np.einsum("toc,toc->oc", p, labels[tested]) for p in predictions(labels)])
    hits = []
    for predicted in predictions(shares - mean):
        best = np.isclose(predicted + mean, (predicted + mean).max(-1, keepdims=True), atol=1e-5)
        hits.append(np.sum(best * trials.candidates[tested] / best.sum(-1, keepdims=True)))
    squares, majority = ((shares - mean)[tested] ** 2).sum(0), shares[tested].sum(0).max()
    return _Tally(
        np.concatenate(products, 1).swapaxes(0, 1), squares, np.array(hits), majority, len(tested)
    )


def _pooled(tallies: Sequence[_Tally]) -> _Tally:
    return _Tally(*(np.sum(part, 0) for part in zip(*tallies, strict=True)))


def _affected(tallies: Sequence[_Tally], allowed: int) -> np.ndarray:
    """[tally, class]: where an effect is large, and at most `allowed` permutations match it.

    This is a max-statistic permutation test of the null that no covariate predicts any class.
    Trials are exchanged within a subject, or for time within a timeline.
    """
    products = np.stack([tally.products for tally in tallies], 1)
    spread = products[1:].std(0)
    z = np.where(spread > 1e-4, (products - products[1:].mean(0)) / spread.clip(1e-4), 0)
    limit = np.sort(z[1:].max((1, 2, 3)))[-1 - allowed]
    large = products[0] > _LEAST_EFFECT * np.array([tally.squares for tally in tallies])[:, None]
    significant = (large & (z[0] > limit + 1e-3)).any((1, 2))
    return large.any(1) & significant[:, None]


def _learns_every_class(design: Design) -> bool:
    candidates = design.trials.candidates & design.trials.labelled[:, None]
    whole = ((candidates[fold.train].any(0) == candidates.any(0)).all() for fold in design.folds)
    return len(design.folds) > 1 and all(whole)


def _is_remedy(protocol: str, kind: str, trials: Windows, in_time_order: bool) -> bool:
    """Whether most subjects could still learn every class, and covariates of `kind` would fail."""
    with contextlib.suppress(InputError):
        designs = planned(SplitSettings(protocol=protocol), trials, 0)  # type: ignore[arg-type]
        if np.mean([_learns_every_class(design) for design in designs]) <= 0.5:
            return False
        tally = _pooled([_tally(design, kind, in_time_order, 0) for design in designs])
        return bool((tally.products[0] <= _LEAST_EFFECT * tally.squares).all())
    return False


def _within_designs(kind: str, designs: Sequence[Design], in_time_order: bool) -> Finding | None:
    tallies = [_tally(design, kind, in_time_order, _SHUFFLES) for design in designs]
    (classes,), where = _affected([_pooled(tallies)], allowed=1), []
    if not classes.any() and len(designs) > 1:
        affected = _affected(tallies, allowed=0)
        classes, where = affected.any(0), np.flatnonzero(affected.any(1)).tolist()
    if not classes.any():
        return None
    tally = _pooled([tallies[index] for index in where] or tallies)
    trials = concatenate([designs[index].trials for index in where or range(len(designs))])
    remedies = (name for name in _REMEDIES[kind] if _is_remedy(name, kind, trials, in_time_order))
    return Finding(
        kind,
        float(tally.hits.max() / tally.trials),
        float(tally.majority / tally.trials),
        () if (classes == (tally.squares > 0)).all() else tuple(np.flatnonzero(classes).tolist()),
        tuple(str(designs[index].trials.subject[0]) for index in where),
        next(remedies, None),
    )


def _across_people(
    kind: str, label_sums: baseline.LabelSums, trials: Windows, in_time_order: bool
) -> Finding | None:
    """A z-test, over trials, of the null that the cohort's labels do not predict a subject's.

    It uses their labels for the same stimulus, or for the same place in the order.
    """
    sums = label_sums.by_others["order" if kind == "time" else kind]
    shares = shares_of(trials.candidates)[label_sums.row]
    mean, count = shares.mean(0), sums.sum(-1, keepdims=True)
    centred, predicted = shares - mean, (sums - count * mean) / count.clip(1)
    products = centred * (predicted - predicted.mean(0))
    standard_error = np.sqrt(VARIANCE_FACTOR * np.sum(products**2, 0))
    large = products.sum(0) > _LEAST_EFFECT * np.sum(centred**2, 0)
    if not (large & (products.sum(0) > _LEAST_Z * standard_error)).any():
        return None
    best = np.isclose(predicted + mean, (predicted + mean).max(-1, keepdims=True), atol=1e-5)
    hits = np.sum(best * trials.candidates[label_sums.row] / best.sum(-1, keepdims=True))
    held_out = kind == "stimulus" and _is_remedy(kind, kind, trials, in_time_order)
    return Finding(
        kind,
        float(hits / len(centred)),
        float(mean.max()),
        () if (large == (mean > 0)).all() else tuple(np.flatnonzero(large).tolist()),
        remedy=kind if held_out else None,
        across_people=True,
    )


def _duplicates(trials: Windows) -> Finding | None:
    def name(trial: int) -> str:
        return f"{trials.subject[trial]} session {trials.session[trial]} trial {trials.name[trial]}"

    def overlap(pair: tuple[int, int]) -> bool:  # the splits keep those apart
        rows = list(pair)
        together = len({*trials.subject[rows]}) == len({*trials.recording[rows]}) == 1
        return bool(together and trials.span[rows, 0].max() < trials.span[rows, 1].min())

    if not (pairs := [pair for pair in duplicate_pairs(trials.landmarks) if not overlap(pair)]):
        return None
    first, second = np.transpose(pairs)
    agree = (trials.candidates[first] & trials.candidates[second]).any(-1).mean()
    return Finding(
        "duplicate", float(agree), where=tuple(f"{name(a)} = {name(b)}" for a, b in pairs)
    )


def check(
    designs: Sequence[Design],
    protocol: str,
    in_time_order: bool,
    label_sums: baseline.LabelSums | None = None,
) -> list[Finding]:
    """Returns the confounds of a run. A sound design gets one in less than 1% of studies.

    With the baseline's `label_sums`, the labels of the learner's cohort are checked too.
    """
    findings = []
    if protocol == "window":  # a window's label is that of the other windows of its trial
        findings.append(Finding("window", 1.0, remedy="trial"))
    if not designs:
        return findings
    trials = concatenate([design.trials for design in designs])
    if trials.moment is not None:  # the shuffles below would take neighbouring moments for trials
        return [*findings, *filter(None, [_duplicates(trials)])]
    if protocol == "window":  # look for the confounds that would remain with whole trials held out
        designs = planned(SplitSettings(), trials, 0)
    kinds = [kind for kind in _REMEDIES if kind != "stimulus" or (trials.stimulus != "").any()]
    checked = {kind: _within_designs(kind, designs, in_time_order) for kind in kinds}
    for kind in ("stimulus", "time") if label_sums and len(label_sums.row) else ():
        assert label_sums
        within, across = checked.get(kind), _across_people(kind, label_sums, trials, in_time_order)
        explained = kind == "time" and checked.get("stimulus")  # films in a fixed order
        if not across or explained:
            continue
        if not within or (within.classes and not across.classes) or within.where:
            checked[kind] = across
    return findings + [finding for finding in (*checked.values(), _duplicates(trials)) if finding]


def as_record(finding: Finding, classes: Sequence[str]) -> dict[str, Any]:
    """The finding as summary.json holds it, with its classes by name."""
    named = {"classes": [classes[index] for index in finding.classes], "where": list(finding.where)}
    return finding._asdict() | named
