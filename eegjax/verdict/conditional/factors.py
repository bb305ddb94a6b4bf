"""Which facts of a trial the test holds fixed, and the columns that stand for them."""

import dataclasses
import functools
import itertools
from collections.abc import Collection

import numpy as np

from eegjax.verdict.conditional.fixed_effects import Columns, by_group
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.samples import group_means, pairs_of, renumbered

NAMES = ("stimulus", "person", "session", "recording", "order")
_HELD_OUT = {"subject": "person", "session": "session", "stimulus": "stimulus"}  # by protocol
_NEARLY_NONE = 0.04  # of the labels' variance, as at a correlation of 0.98
_TRIALS_PER_DEGREE, _MOMENTS_PER_DEGREE, _MOST_DEGREES = 12, 6, 10
_FEWEST_FOR_A_SLOPE, _MOST_SLOPES = 8, 2  # stimuli per person; directions among the classes
_ROWS_PER_PRODUCT, _HIGHEST_POWER = 20, 5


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

    @functools.cached_property
    def groups(self) -> dict[str, np.ndarray]:
        known = self.circumstances.groups
        session, timeline = known["session"], self.circumstances.timeline
        in_a_recording = np.bincount(timeline)[timeline] > 1
        groups = known | {
            "stimulus": known.get("moment of the stimulus", known["stimulus"]),
            "recording": np.where(in_a_recording, timeline, timeline.max() + 1 + session),
        }
        groups = {name: groups[name][self.rows] for name in NAMES}
        for name in ("session", "recording", "order"):  # of one trial, these say nothing of it
            level = renumbered(groups[name])
            groups[name] = np.where(np.bincount(level)[level] > 1, groups[name], -1)
        return groups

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

    def intercepts(self) -> list[Columns]:
        """For every fixed factor but the order, which would take much of a small study."""
        groups = [group for name, group in self.fixed.items() if name != "order"]
        if {"stimulus", "person"} <= {*self.fixed} and self.protocol not in ("subject", "stimulus"):
            # A model can learn a person's taste from another showing of the same stimulus.
            stimulus = self.fixed["stimulus"]
            cells = pairs_of(stimulus, self.fixed["person"])
            groups.append(np.where((np.bincount(cells)[cells] > 1) & (stimulus >= 0), cells, -1))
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
        stimulus, person = self.fixed["stimulus"] + 1, renumbered(self.fixed["person"])
        seen = np.bincount(person[np.unique(pairs_of(stimulus, person), return_index=True)[1]])
        group = np.where(seen[person] >= _FEWEST_FOR_A_SLOPE, person, -1)
        return [
            by_group(group, _leading(group_means(values - group_means(values, person), stimulus)))
            for values in (self.labels, outputs)
        ]

    def products(self, fitted: np.ndarray) -> np.ndarray:
        """[row, term]: products of the person's, the stimulus's and the time's part of `fitted`.

        Those parts do not simply add where labels are classes, or meet the ends of a scale.
        """
        parts = []
        for name in ("person", "stimulus"):
            parts.append(group_means(fitted, self.fixed.get(name, 0 * self.fold) + 1))
            fitted = fitted - parts[-1]
        scaled = np.stack([*parts, fitted])[..., int(fitted.shape[1] == 2) :]  # two classes mirror
        scaled -= scaled.mean(1, keepdims=True)
        scaled /= np.abs(scaled).max(1, keepdims=True).clip(1e-4)
        terms = (
            column
            for power in range(2, _HIGHEST_POWER + 1)
            for chosen in itertools.combinations_with_replacement(range(3), power)
            if {*chosen} not in ({0}, {1})  # these have their intercepts
            for column in scaled[list(chosen)].prod(0).T
        )
        affordable = list(itertools.islice(terms, len(fitted) // _ROWS_PER_PRODUCT))
        return np.reshape(affordable, (-1, len(fitted))).T
