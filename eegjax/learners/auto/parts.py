"""Divide-and-conquer ridge regression (Zhang et al. 2013): fits parts and averages their weights.

A ridge regression costs the cube of its trials or of its features, whichever are fewer. In parts of
bounded size, time grows only in step with the trials, and memory does not grow.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegjax.learners.auto.problem import Discriminant
from eegjax.learners.auto.rows import Numbered
from eegjax.learners.base import TrainingSet
from eegjax.learners.cohort import BandScores

_MOST_TRIALS, _FEWEST_LABELS = 2048, 512  # in a part
_FEWEST_UNITS = 8  # in a part, so that it can hold some out


def parts_of(training_set: TrainingSet, features: int) -> list[np.ndarray]:
    """A mask of windows for each part. Whole subjects stay together where there are enough."""
    trial, has_label = training_set.trial, training_set.labelled
    trials, labels = len(np.unique(trial)), len(np.unique(trial[has_label]))
    count = min(-(-trials // _MOST_TRIALS), labels // _FEWEST_LABELS)
    whole = [np.ones(len(trial), bool)]
    if count < 2 or features <= _MOST_TRIALS:
        return whole
    numbered = Numbered.of(training_set)
    for unit in (numbered.subject, numbered.stretch):
        if len(labelled := np.unique(unit[has_label])) >= _FEWEST_UNITS * count:
            # At random, since labels often alternate. Units with labels are assigned first.
            order = np.random.default_rng(0).permutation(unit.max() + 1)
            order = order[np.argsort(~np.isin(order, labelled), kind="stable")]
            return list(np.argsort(order)[unit] % count == np.arange(count)[:, None])
    return whole


def _mean(parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {key: _mean([part[key] for part in parts]) for key in parts[0]}
    return np.mean(parts, 0)


def averaged(
    fits: Sequence[Discriminant], masks: Sequence[np.ndarray], rated: bool
) -> Discriminant:
    """The mean of the parts' discriminants, with their windows back in the original order."""
    if not fits[1:]:
        return fits[0]
    order = np.argsort(np.concatenate([np.flatnonzero(mask) for mask in masks]))
    fields = dict(zip(Discriminant._fields, zip(*fits, strict=True), strict=True))
    pooled = _mean([cohort.as_weights() for cohort in fields.pop("as_cohort")])
    posterior, likelihood = (
        np.concatenate(fields.pop(name))[order] for name in ("posterior", "likelihood")
    )
    cohort = fits[0].as_cohort.of(pooled)
    return Discriminant(
        **{name: _mean(by_part) for name, by_part in fields.items()},
        posterior=posterior,
        likelihood=likelihood,
        as_cohort=cohort._replace(
            band_scores=BandScores(pooled["bands"], pooled["luck"] / len(fits) ** 0.5),
            confusion=cohort.confusion * (1 if rated else len(fits)),  # confusion counts add up
        ),
    )
