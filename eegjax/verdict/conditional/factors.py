"""Which facts of a trial the test holds fixed, and the columns that stand for them."""

import dataclasses
import functools
import itertools
from collections.abc import Collection

import numpy as np
import scipy

from eegjax.verdict.conditional.fixed_effects import Columns, by_group
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.samples import group_means, pairs_of, renumbered

NAMES = ("stimulus", "person", "session", "recording", "order", "run")
_HELD_OUT = {"subject": "person", "session": "session", "stimulus": "stimulus"}  # by protocol
_NEARLY_NONE = 0.04  # of the labels' variance, as at a correlation of 0.98
_TRIALS_PER_DEGREE, _MOMENTS_PER_DEGREE, _MOST_DEGREES = 12, 6, 10
_FEWEST_FOR_A_SLOPE, _MOST_SLOPES = 8, 2  # stimuli per person; directions among the classes
_IN_BLOCKS = 0.45  # Cohen's kappa of neighbouring labels; blocks of two trials give 0.5
_BETTER_ORDER, _LEAST_WITHIN_FOLDS = 0.02, 0.2  # of the labels' variance
_ROWS_PER_PRODUCT, _HIGHEST_POWER = 20, 5


def _repeated(group: np.ndarray) -> np.ndarray:
    """The groups, without those of one row."""
    level = renumbered(group)
    return np.where(np.bincount(level)[level] > 1, group, -1)


def _scaled(values: np.ndarray) -> np.ndarray:
    """[row, column] from -1 to 1. Of two classes, which mirror each other, one is enough."""
    centred = (values - values.mean(0, keepdims=True))[:, int(values.shape[1] == 2) :]
    return centred / np.abs(centred).max(0, keepdims=True).clip(1e-4)


def _leading(values: np.ndarray) -> np.ndarray:
    """[row, direction]: the first principal components."""
    left, sizes, _ = np.linalg.svd(values - values.mean(0), full_matrices=False)
    return left[:, sizes > max(1e-6 * sizes[0], 1e-9)][:, :_MOST_SLOPES]


@dataclasses.dataclass(frozen=True)
class Factors:
    """The facts of the scored trials, each as [row] group numbers with -1 for unknown."""

    circumstances: Circumstances
    rows: np.ndarray  # among the circumstances' trials
    fold: np.ndarray
    labels: np.ndarray  # [row, column]
    neighbours: np.ndarray  # [row, column]: from the training labels on either side in time
    protocol: str
    ignored: Collection[str] = ()  # those of `NAMES` that are not to be held fixed

    def _stimuli(self) -> np.ndarray:
        """If most trials name theirs, each of the rest has one of its own, and so drops out."""
        known = self.circumstances.groups
        stimulus = known.get("moment of the stimulus", known["stimulus"])[self.rows]
        return renumbered(stimulus) if np.mean(stimulus >= 0) >= 0.5 else 0 * stimulus - 1

    def _order(self) -> np.ndarray:
        """The place in an order that people share, counted in the way that best tells the label.

        A rejected trial shifts the positions after it, but not their names or onsets.
        """
        trials, position = self.circumstances.trials, self.circumstances.groups["order"]
        onset = np.unique(trials.span[:, 0], return_inverse=True)[1]
        best = _repeated(position[self.rows])
        names = [trials.numbered("name")] * self.circumstances.in_time_order  # else a mere listing
        for places in (*names, onset, pairs_of(trials.numbered("session"), position)):
            places = _repeated(places[self.rows])
            to_beat = self.unexplained(best) if np.mean(best >= 0) > 0.5 else 1
            if np.mean(places >= 0) > 0.5 and self.unexplained(places) < to_beat - _BETTER_ORDER:
                best = places
        return best

    @functools.cached_property
    def runs(self) -> np.ndarray | None:
        """The runs of one label that were partly trained on. None unless labels come in blocks."""
        trials, run = self.circumstances.trials, np.full(len(self.circumstances.position), -1)
        order = np.argsort(self.circumstances.time_rank)
        order = order[trials.labelled[order]]
        values = trials.candidates if trials.ratings is None else trials.ratings
        label = np.unique(values[order], axis=0, return_inverse=True)[1].ravel()
        timeline = renumbered(self.circumstances.timeline[order])
        adjacent, alike = np.diff(timeline) == 0, np.diff(label) == 0
        cells = pairs_of(timeline, label)
        by_chance = np.mean(np.bincount(cells)[cells] / np.bincount(timeline)[timeline])
        beyond_chance = np.sum(alike & adjacent) - by_chance * adjacent.sum()
        if (
            trials.moment is not None
            or beyond_chance <= _IN_BLOCKS * (1 - by_chance) * adjacent.sum()
        ):
            return None
        fold = np.full(len(run), -1)
        fold[self.rows], number = self.fold, np.r_[0, np.cumsum(~(adjacent & alike))]
        divided = np.bincount(number[1:], (np.diff(fold[order]) != 0) & adjacent & alike)
        run[order] = np.where(divided[number] > 0, number, -1)
        return run[self.rows]

    @functools.cached_property
    def groups(self) -> dict[str, np.ndarray]:
        session, timeline = self.circumstances.session, self.circumstances.timeline
        recording = np.where(_repeated(timeline) >= 0, timeline, timeline.max() + 1 + session)
        return {
            "stimulus": self._stimuli(),
            "person": self.circumstances.subject[self.rows],
            "session": _repeated(session[self.rows]),
            "recording": _repeated(recording[self.rows]),
            "order": self._order(),
            "run": np.full(len(self.rows), -1) if self.runs is None else self.runs,
        }

    def unexplained(self, group: np.ndarray) -> float:
        """The share of the labels' variance that lies within groups, or 0 if no two share one."""
        group = renumbered(group)
        within = np.sum((self.labels - group_means(self.labels, group)) ** 2)
        variance = max(self.labels.var(0, ddof=1).sum(), 1e-12)
        return float(within / max(len(group) - group.max() - 1, 1) / variance)

    @functools.cached_property
    def determining(self) -> list[str]:
        """The factors that are known of nearly every trial, and each all but fix its label."""
        return [
            name
            for name, group in self.groups.items()
            if np.mean(group < 0) <= _NEARLY_NONE and self.unexplained(group) <= _NEARLY_NONE
        ]

    @functools.cached_property
    def sampled(self) -> dict[str, np.ndarray]:
        """The factors that fix the label but are held out. Their levels are the test's samples."""

        def held_out(name: str) -> bool:
            if self.protocol not in (["stimulus"] if name == "stimulus" else _HELD_OUT):
                return False
            unit = self.circumstances.groups[_HELD_OUT[self.protocol]][self.rows]
            group = renumbered(self.groups[name])
            return bool(pairs_of(group, unit).max() == group.max())

        return {
            name: self.groups[name]
            for name in self.determining
            if name in self.ignored or held_out(name)
        }

    @functools.cached_property
    def fixed(self) -> dict[str, np.ndarray]:
        return {
            name: group
            for name, group in self.groups.items()
            if name not in (*self.sampled, *self.ignored) and group.max() >= 0
        }

    @property
    def fixed_by(self) -> str | None:
        """The factor, if any, that leaves nothing of the labels once it is held fixed."""
        return next((name for name in self.determining if name in self.fixed), None)

    @property
    def models(self) -> np.ndarray:
        """[row]: its fold, and within that its person, whose training labels set a model's bias."""
        return pairs_of(self.fold, self.fixed.get("person", 0 * self.fold))

    @property
    def vary_within_folds(self) -> bool:
        """False where a fold holds one label, or only a few runs or sampled levels."""
        by_trial = self.runs is None and not self.sampled
        return by_trial and self.unexplained(self.models) > _LEAST_WITHIN_FOLDS

    def intercepts(self) -> list[Columns]:
        """For every fixed factor but the order, which would take much of a small study."""
        groups = [group for name, group in self.fixed.items() if name != "order"]
        if {"stimulus", "person"} <= {*self.fixed} and self.protocol not in ("subject", "stimulus"):
            # A model can learn a person's taste from another showing of the same stimulus.
            stimulus = self.fixed["stimulus"]
            groups.append(_repeated(pairs_of(stimulus, self.fixed["person"])))
        return [by_group(group) for group in (0 * self.fold, *groups)]

    def trends(self) -> Columns:
        """A Legendre polynomial of the position for each timeline, whose degree grows with it."""
        timeline, position = self.circumstances.timeline, self.circumstances.position[self.rows]
        length, timeline = np.bincount(timeline)[timeline][self.rows], timeline[self.rows]
        dial = self.circumstances.trials.moment is not None
        degree = np.rint(
            np.bincount(timeline)[timeline] / (_MOMENTS_PER_DEGREE if dial else _TRIALS_PER_DEGREE)
        )
        powers = np.polynomial.legendre.legvander((2 * position + 1) / length - 1, _MOST_DEGREES)
        powers *= np.arange(_MOST_DEGREES + 1) <= degree[:, None]
        return by_group(timeline, powers - group_means(powers, timeline))

    def slopes(self, outputs: np.ndarray) -> list[Columns]:
        """Each person's slope on the stimuli's mean label, and on their mean [row, column] output.

        People differ in how strongly they follow a stimulus, and a model can learn that.
        """
        if not {"stimulus", "person"} <= {*self.fixed}:
            return []
        stimulus, person = self.fixed["stimulus"], renumbered(self.fixed["person"])
        seen = np.bincount(person[np.unique(pairs_of(stimulus, person), return_index=True)[1]])
        group = np.where(seen[person] >= _FEWEST_FOR_A_SLOPE, person, -1)
        return [
            by_group(group, _leading(group_means(values - group_means(values, person), stimulus)))
            for values in (self.labels, outputs)
        ]

    def interaction(self, residuals: np.ndarray) -> list[Columns]:
        """Each person's slope on a pattern over the stimuli that people's outputs share, if any.

        This is an interactive fixed effect (Bai 2009): the leading singular vector of the outputs'
        [row, column] `residuals`, if it exceeds the Marchenko-Pastur bound for independent ones.
        """
        if not {"stimulus", "person"} <= {*self.fixed}:
            return []
        stimulus, person = renumbered(self.fixed["stimulus"]), renumbered(self.fixed["person"])
        cell = pairs_of(stimulus, person)
        values = _leading(residuals)[:, :1].sum(-1) / np.sqrt(np.bincount(cell)[cell])
        table = scipy.sparse.csr_array((values, (person, stimulus)))
        # People count alike, or the one with the widest outputs would be the pattern.
        table = scipy.sparse.diags_array(1 / np.sqrt((table**2).sum(1) + 1e-12)) @ table
        variances, loadings = np.linalg.eigh((table @ table.T).toarray())
        people, stimuli_each = len(variances), (cell.max() + 1) / len(variances)
        shared = people * stimuli_each / (stimulus.max() + 1)  # viewers of a stimulus
        bound = (1 + np.sqrt(shared / stimuli_each)) ** 2 * shared / max(shared - 1, 1e-9)
        if stimuli_each < _FEWEST_FOR_A_SLOPE or variances[-1] <= bound:
            return []
        return [by_group(person, (table.T @ loadings[:, -1])[stimulus, None])]

    def products(self, labels: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """[row, term]: as many non-additive terms as the rows afford, from fitted values.

        Effects do not simply add for classes, or at the ends of a scale. Powers of the fitted
        `outputs` come first, as in Tukey's test. Then come products of the person's, the stimulus's
        and the time's part of the fitted `labels`.
        """
        parts, index = [], _scaled(outputs)
        for name in ("person", "stimulus"):
            parts.append(group_means(labels, self.fixed.get(name, 0 * self.fold) + 1))
            labels = labels - parts[-1]
        scaled = np.stack([_scaled(part) for part in (*parts, labels)])
        powers = range(2, _HIGHEST_POWER + 1)
        products = (
            scaled[list(chosen)].prod(0)
            for power in powers
            for chosen in itertools.combinations_with_replacement(range(3), power)
            if {*chosen} not in ({0}, {1})  # these have their intercepts
        )
        terms = itertools.chain((index**power for power in powers), products)
        columns = (column for term in terms for column in term.T)
        affordable = list(itertools.islice(columns, len(labels) // _ROWS_PER_PRODUCT))
        return np.reshape(affordable, (-1, len(labels))).T
