"""Sets a run's held-out outputs against its rival, against chance and against artefacts."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegjax.features.checking import artefacts
from eegjax.features.windows import Windows, concatenate
from eegjax.verdict import baseline, gain, significance
from eegjax.verdict.checks import artefact_check
from eegjax.verdict.cues import Circumstances
from eegjax.verdict.designs import Design
from eegjax.verdict.samples import Samples

KEYS = ["subject", "session", "trial"]
_BY_ORDER = ("order", "own order")
_BY_DESIGN = (*_BY_ORDER, "stimulus", "own stimulus", "trial")
_NEARLY_ALL = 0.98
_FEWEST_TRIALS, _FEWEST_IN_A_FOLD = 8, 5
# The rival has learnt something once it makes the labels this many nats likelier than the prior.
_SOME_SKILL = 2
_ARTEFACT_ALPHA, _LEAST_ARTEFACT_GAIN = 0.02, 0.03


def index_of(trials: Windows) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([trials.subject, trials.session, trials.name], names=KEYS)


@dataclasses.dataclass(frozen=True)
class Assessment:
    """Rows are the trials that have a single label and a prediction."""

    designs: Sequence[Design]  # with their lessons
    all_votes: baseline.Votes
    predicted: pd.DataFrame  # each tested trial's mean class probabilities, by `KEYS`
    protocol: str
    in_time_order: bool

    @functools.cached_property
    def known(self) -> Circumstances:
        return Circumstances(concatenate([own.trials for own in self.designs]), self.in_time_order)

    @functools.cached_property
    def _all_probs(self) -> np.ndarray:
        return self.predicted.reindex(index_of(self.known.trials)).to_numpy(float)

    @functools.cached_property
    def votes(self) -> baseline.Votes:
        rows = self.all_votes.row
        single = self.known.trials.candidates[rows].sum(-1) == 1
        return self.all_votes.select(single & np.isfinite(self._all_probs[rows, 0]))

    @functools.cached_property
    def label(self) -> np.ndarray:
        return self.known.trials.candidates[self.votes.row].argmax(-1)

    @functools.cached_property
    def samples(self) -> Samples:
        return Samples.of(self.known, self.votes.row, self.label, self.protocol)

    @property
    def probs(self) -> np.ndarray:
        return self._all_probs[self.votes.row]

    def _as_evidence(self, probs: np.ndarray) -> np.ndarray:
        """Folds that are dealt by label are all alike, so each is centred on its own."""
        subject, fold = self.samples.subject, self.votes.fold
        level = 0 * subject if self.protocol == "subject" else subject
        model = np.unique(level * (fold.max() + 1) + fold, return_inverse=True)[1]
        if np.median(np.bincount(model)) < _FEWEST_IN_A_FOLD:
            return gain.as_evidence(probs, level, 0 * level)
        return gain.as_evidence(probs, model if self.protocol == "trial" else level, model)

    @functools.cached_property
    def outputs(self) -> np.ndarray:
        return self._as_evidence(self.probs)

    def _lean(self, outputs: np.ndarray, cues: np.ndarray) -> gain.ClassScoreTest:
        return gain.ClassScoreTest.of(outputs, cues, self.votes.prior, self.label, self.samples)

    def _hits(self, cues: np.ndarray) -> np.ndarray:
        logits = baseline.held_out(cues, self.votes.prior, self.label, self.votes.fold)
        return baseline.hits(logits, self.label)

    def _score(self, hits: np.ndarray) -> float:
        return round(float(self.samples.weights @ hits), 12)

    @functools.cached_property
    def fixed_by(self) -> str | None:
        """The cue that settles nearly every label, and whose labels the learner had, if any."""
        votes, trials = self.votes, self.known.trials
        if votes.sums["trial"].any(-1).mean() > 0.5:
            return "trial"
        single = trials.candidates * (trials.candidates.sum(-1, keepdims=True) == 1)
        for name in ("stimulus", "person", "session", "recording", "order"):
            group = self.known.groups[name]
            counts = pd.DataFrame(single).groupby(group).transform("sum").to_numpy()[votes.row]
            alike, repeated = np.count_nonzero(counts, -1) == 1, counts.sum(-1) > 1
            settled = (group[votes.row] >= 0) & votes.sums[name].any(-1) & alike
            right = votes.sums[name].argmax(-1) == self.label
            if np.mean(settled & (repeated | right)) >= _NEARLY_ALL:
                return name
        return None

    def added(self) -> dict[str, Any]:
        """The rival's accuracy per trial, and what the EEG adds to it."""
        cues = self.votes.evidence()
        alone = self._hits(cues)
        found: dict[str, Any] = {"without_eeg": self._score(alone)}
        reason = self.fixed_by or ("cues" if found["without_eeg"] >= _NEARLY_ALL else None)
        if reason := reason or ("few" if len(alone) < _FEWEST_TRIALS else None):
            return found | {"added_unknown": reason}
        change = self._hits(np.concatenate([cues, self.outputs[..., None]], -1)) - alone
        lean, added = self._lean(self.outputs, cues), self._score(change)
        margin = max(self.samples.margin(change), 1 / len(change))
        highest, times = lean.reach() or (1, None)
        return found | {
            "with_eeg": found["without_eeg"] + added,
            "added": added,
            "added_interval": [
                max(added - margin, -found["without_eeg"]),
                min(max(added + margin, highest * (lean.p_value > 0.05)), 1 - found["without_eeg"]),
            ],
            "added_p_value": lean.p_value,
            "data_needed": times,
        }

    def p_beyond_cues(self) -> float:
        """Against what the EEG may merely recognise: the trial, person, stimulus or time.

        It is 0 where those tell nothing. A place in the order leaves its mark only through what
        people share, such as tiring, so an order that fixes the label is left to the design check.
        """
        if self.fixed_by not in (None, "order"):
            return 1.0
        p_value, skill = self._beyond(self.votes.evidence(without=_BY_ORDER))
        found = p_value if skill > _SOME_SKILL else 0.0
        if self.fixed_by:
            return found
        p_value, with_order = self._beyond(self.votes.evidence())
        return max(found, p_value) if with_order > max(skill, 0) + _SOME_SKILL else found

    def _beyond(self, cues: np.ndarray) -> tuple[float, float]:
        """The score test beyond these cues, and by how many nats they beat the prior."""
        lean = self._lean(self.outputs, cues)
        logits, rows = lean.logits, np.arange(len(self.label))
        likelihood = logits[rows, self.label] - np.log(np.exp(logits).sum(-1))
        return lean.p_within_study, np.sum(likelihood - np.log(self.votes.prior)[self.label])

    def interval(self, hits: np.ndarray, centre: float) -> list[float]:
        """The 95% interval of a score whose [row] shares of hits these are."""
        return significance.interval_over(hits, centre, self.samples)

    @property
    def has_artefacts(self) -> bool:
        return self.known.trials.artefacts is not None and len(self.label) >= _FEWEST_TRIALS

    def _artefact_p_value(self, x: np.ndarray, outputs: np.ndarray) -> float:
        """Bonferroni's, over a regression's held-out `outputs` and each measure for each class.

        Artefacts also drift, and differ between recordings. That a film brings them on does count.
        """
        cues, prior = self.votes.evidence(without=_BY_DESIGN), self.votes.prior
        weights = baseline.weights_for(cues, prior, self.label)
        lean = functools.partial(
            gain.ClassScoreTest.of,
            cues=cues,
            prior=prior,
            label=self.label,
            samples=self.samples,
            weights=weights,
        )
        classes = np.eye(len(prior))[len(prior) == 2 :]  # of two, each is the other's mirror image
        direct = [lean(np.outer(own, c)).p_either_way for own in x.T if own.any() for c in classes]
        return min(
            2 * lean(outputs).p_within_study, 2 * max(len(direct), 1) * min(direct, default=1), 1
        )

    def artefact(self, kind: str) -> dict[str, Any] | None:
        """How well the eyes or the muscles alone do. None if they were not measured."""
        trials, rows = self.known.trials, self.votes.row
        if trials.artefacts is None or not self.has_artefacts:
            return None
        measures = artefacts.of_kind(trials.artefacts, kind)
        if not np.isfinite(measures[rows]).any():
            return None
        x = artefact_check.standardised(measures, trials, self.known.session)
        outputs = artefact_check.predicted(x, self.designs, trials)[rows]
        nothing = np.zeros((*outputs.shape, 1))
        p_value = self._artefact_p_value(x[rows], outputs)
        alone = self._score(baseline.hits(outputs + self.votes.prior, self.label))
        # Against each class's share, or a rare class would hide any effect.
        right = baseline.hits(outputs / self.votes.prior, self.label)
        balanced = pd.Series(right).groupby(self.label).mean()
        rest = artefact_check.without(x[rows], self.probs)
        return {
            "accuracy": alone,
            "p_value": p_value,
            "without": self._score(baseline.hits(rest, self.label)),
            "survives": self._lean(self._as_evidence(rest.clip(0)), nothing).p_within_study <= 0.05,
            "flagged": p_value <= _ARTEFACT_ALPHA
            and bool(balanced.mean() >= 1 / len(balanced) + _LEAST_ARTEFACT_GAIN),
            "from_own_channels": bool(np.isfinite(measures[:, artefacts.OWN_CHANNELS]).any()),
        }
