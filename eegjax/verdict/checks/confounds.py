"""Checks a study's design, by reading the rival's cues one kind at a time.

If the label can be told without any EEG under the run's own folds, a model may score by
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
from eegjax.verdict.cues import Circumstances
from eegjax.verdict.designs import Design, planned, shares_of
from eegjax.verdict.samples import VARIANCE_FACTOR
from eegjax.verdict.significance import shuffles

_SHUFFLES = 999
_VALUES_AT_ONCE = 1 << 22
# How much more of a class the guesses must give to its own trials than to the others.
_LEAST_EFFECT = 0.25
_LEAST_Z = -scipy.special.ndtri(0.0005)
# Drift is slow, so within a subject set only coarse positions count.
_CUES = {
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
    accuracy: float | None = None  # over trials, of the best guess without EEG
    majority: float | None = None
    classes: tuple[int, ...] = ()  # those affected, unless all are
    where: tuple[str, ...] = ()  # the subjects affected, unless it is the study; or pairs of trials
    remedy: str | None = None  # a split.protocol that is free of it
    across_people: bool = False  # whether it is other people's labels that give it away
    without: float | None = None  # the model's accuracy once an artefact's part is taken out
    survives: bool | None = None  # whether that still beats chance


class _Tally(NamedTuple):
    """Sums over one subject set's test trials."""

    products: np.ndarray  # [order, guess, class]: of guess and label; order 0 is the true one
    squares: np.ndarray  # [class]: of the labels
    hits: np.ndarray  # [guess]
    commonest: float
    trials: int


def _tally(design: Design, kind: str, in_time_order: bool, orders: int) -> _Tally:
    trials, known = design.trials, design.trials.labelled
    circumstances = Circumstances(trials, in_time_order)
    line, cues = circumstances.line, [circumstances.cues[name] for name in _CUES[kind]]
    shares = (trials.candidates / trials.candidates.sum(-1, keepdims=True)).astype(np.float32)
    mean = shares[known].mean(0)
    sides = [(known & np.isin(np.arange(len(known)), train), test) for train, test in design.folds]
    sides = [(train, test) for train, test in sides if train.any()]
    tested = np.concatenate([np.empty(0, int), *(test for _, test in sides)])

    def guessed(labels: np.ndarray) -> Iterator[np.ndarray]:
        """Each cue's mean of the centred labels, in which zero is no guess."""
        flat = np.c_[labels.reshape(len(labels), -1), np.ones(len(labels), labels.dtype)]
        for cue in cues:
            sums = np.concatenate([flat[:0], *(cue(flat, *side) for side in sides)])
            yield (sums[:, :-1] / sums[:, -1:].clip(1)).reshape(-1, *labels.shape[1:])

    # Shuffling within a recording keeps apart what time adds to the recording itself.
    strata = np.where(known, line if kind == "time" else trials.numbered("subject"), -1)
    rng, products = rng_for("confounds", kind, str(trials.subject[0])), []
    at_once = max(_VALUES_AT_ONCE // shares.size, 1)
    for done in range(0, orders + 1, at_once):
        order = shuffles(strata, min(at_once, orders + 1 - done), rng)
        if done == 0:
            order[0] = np.arange(len(strata))
        labels = (shares - mean)[order.T]
        products.append([np.einsum("toc,toc->oc", own, labels[tested]) for own in guessed(labels)])
    hits = []
    for own in guessed(shares - mean):
        best = np.isclose(own + mean, (own + mean).max(-1, keepdims=True), atol=1e-5)
        hits.append(np.sum(best * trials.candidates[tested] / best.sum(-1, keepdims=True)))
    squares, commonest = ((shares - mean)[tested] ** 2).sum(0), shares[tested].sum(0).max()
    return _Tally(
        np.concatenate(products, 1).swapaxes(0, 1), squares, np.array(hits), commonest, len(tested)
    )


def _pooled(tallies: Sequence[_Tally]) -> _Tally:
    return _Tally(*(np.sum(part, 0) for part in zip(*tallies, strict=True)))


def _affected(tallies: Sequence[_Tally], allowed: int) -> np.ndarray:
    """[tally, class]: where an effect is large, and at most `allowed` shuffles match it."""
    products = np.stack([tally.products for tally in tallies], 1)
    spread = products[1:].std(0)
    z = np.where(spread > 1e-4, (products - products[1:].mean(0)) / spread.clip(1e-4), 0)
    limit = np.sort(z[1:].max((1, 2, 3)))[-1 - allowed]
    large = products[0] > _LEAST_EFFECT * np.array([tally.squares for tally in tallies])[:, None]
    beyond_luck = (large & (z[0] > limit + 1e-3)).any((1, 2))
    return large.any(1) & beyond_luck[:, None]


def _learns_every_class(design: Design) -> bool:
    given = design.trials.candidates & design.trials.labelled[:, None]
    whole = ((given[fold.train].any(0) == given.any(0)).all() for fold in design.folds)
    return len(design.folds) > 1 and all(whole)


def _is_remedy(protocol: str, kind: str, trials: Windows, in_time_order: bool) -> bool:
    """Whether most subjects could still learn every class, and the cues of `kind` would fail."""
    with contextlib.suppress(InputError):
        designs = planned(SplitSettings(protocol=protocol), trials, 0)  # type: ignore[arg-type]
        if np.mean([_learns_every_class(design) for design in designs]) <= 0.5:
            return False
        tally = _pooled([_tally(design, kind, in_time_order, 0) for design in designs])
        return bool((tally.products[0] <= _LEAST_EFFECT * tally.squares).all())
    return False


def _guessable(kind: str, designs: Sequence[Design], in_time_order: bool) -> Finding | None:
    tallies = [_tally(design, kind, in_time_order, _SHUFFLES) for design in designs]
    (classes,), where = _affected([_pooled(tallies)], allowed=1), []
    if not classes.any() and len(designs) > 1:
        affected = _affected(tallies, allowed=0)
        classes, where = affected.any(0), np.flatnonzero(affected.any(1)).tolist()
    if not classes.any():
        return None
    tally = _pooled([tallies[at] for at in where] or tallies)
    trials = concatenate([designs[at].trials for at in where or range(len(designs))])
    return Finding(
        kind,
        float(tally.hits.max() / tally.trials),
        float(tally.commonest / tally.trials),
        () if (classes == (tally.squares > 0)).all() else tuple(np.flatnonzero(classes).tolist()),
        tuple(str(designs[at].trials.subject[0]) for at in where),
        next(
            (own for own in _REMEDIES[kind] if _is_remedy(own, kind, trials, in_time_order)), None
        ),
    )


def _lent(kind: str, votes: baseline.Votes, trials: Windows, in_time_order: bool) -> Finding | None:
    """What other people's labels for the same stimulus, or the same place in the order, tell."""
    sums, shares = (
        votes.by_others["order" if kind == "time" else kind],
        shares_of(trials.candidates)[votes.row],
    )
    mean, count = shares.mean(0), sums.sum(-1, keepdims=True)
    off, guess = shares - mean, (sums - count * mean) / count.clip(1)
    products = off * (guess - guess.mean(0))
    luck = np.sqrt(VARIANCE_FACTOR * np.sum(products**2, 0))
    large = products.sum(0) > _LEAST_EFFECT * np.sum(off**2, 0)
    if not (large & (products.sum(0) > _LEAST_Z * luck)).any():
        return None
    best = np.isclose(guess + mean, (guess + mean).max(-1, keepdims=True), atol=1e-5)
    hits = np.sum(best * trials.candidates[votes.row] / best.sum(-1, keepdims=True))
    held_out = kind == "stimulus" and _is_remedy(kind, kind, trials, in_time_order)
    return Finding(
        kind,
        float(hits / len(off)),
        float(mean.max()),
        () if (large == (mean > 0)).all() else tuple(np.flatnonzero(large).tolist()),
        remedy=kind if held_out else None,
        across_people=True,
    )


def _duplicates(trials: Windows) -> Finding | None:
    def name(at: int) -> str:
        return f"{trials.subject[at]} session {trials.session[at]} trial {trials.name[at]}"

    def overlap(pair: tuple[int, int]) -> bool:  # the splits keep those apart
        at = list(pair)
        together = len({*trials.subject[at]}) == len({*trials.recording[at]}) == 1
        return bool(together and trials.span[at, 0].max() < trials.span[at, 1].min())

    if not (pairs := [own for own in duplicate_pairs(trials.landmarks) if not overlap(own)]):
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
    votes: baseline.Votes | None = None,
) -> list[Finding]:
    """The confounds of a run. A sound design gets one by luck in less than 1% of studies.

    With the rival's `votes`, what the learner borrowed from other people is checked too.
    """
    found = []
    if protocol == "window":  # a window's label is that of the other windows of its trial
        found.append(Finding("window", 1.0, remedy="trial"))
    if not designs:
        return found
    trials = concatenate([design.trials for design in designs])
    if trials.moment is not None:  # the shuffles below would take neighbouring moments for trials
        return [*filter(None, [_duplicates(trials)])]
    if protocol == "window":  # what else there is would show once that is mended
        designs = planned(SplitSettings(), trials, 0)
    kinds = [kind for kind in _REMEDIES if kind != "stimulus" or (trials.stimulus != "").any()]
    checked = {kind: _guessable(kind, designs, in_time_order) for kind in kinds}
    for kind in ("stimulus", "time") if votes and len(votes.row) else ():
        assert votes
        own, lent = checked.get(kind), _lent(kind, votes, trials, in_time_order)
        explained = kind == "time" and checked.get("stimulus")  # films in a fixed order
        if lent and not explained and (not own or (own.classes and not lent.classes) or own.where):
            checked[kind] = lent
    return found + [finding for finding in (*checked.values(), _duplicates(trials)) if finding]


def as_record(finding: Finding, classes: Sequence[str]) -> dict[str, Any]:
    """The finding as summary.json holds it, with its classes by name."""
    named = {"classes": [classes[at] for at in finding.classes], "where": list(finding.where)}
    return finding._asdict() | named
