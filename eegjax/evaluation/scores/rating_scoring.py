"""Scoring a fold's predictive distributions of ratings."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from eegjax.config import MEDIAN, DataSettings
from eegjax.data import scale
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings
from eegjax.evaluation.scores import rating_metrics, scoring
from eegjax.evaluation.scores.columns import label_names, trial_columns
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.base import Fitted, TrainingSet
from eegjax.learners.rating_distribution import RatingDistribution


def _in_classes(windows: Windows, data: DataSettings) -> Windows:
    """Thresholds ratings as `data.target_kind=class` does. A range across it is unlabelled."""
    assert windows.ratings is not None
    masks = np.ones((len(windows.name), len(ratings.CLASSES)), bool)
    for subject in set(windows.subject):
        of_subject = (windows.subject == subject) & windows.labelled
        ranges = windows.ratings[of_subject]
        ends = [ranges.mean(-1)] if data.threshold == MEDIAN else list(ranges.T)
        cuts = zip(*(ratings.cut(end.tolist(), data) for end in ends), strict=True)
        allowed = [[name in sum(labels, ()) for name in ratings.CLASSES] for labels in cuts]
        masks[of_subject] = np.reshape(allowed, (-1, 2))
    return dataclasses.replace(windows, candidates=masks)


def _two_classes(
    distribution: RatingDistribution, rating_scale: Scale, data: DataSettings
) -> np.ndarray:
    """The probabilities [row, 2] of a low and a high rating.

    A subject's median is not known beforehand, so the no-EEG prediction stands in for it.
    """
    border: Any = distribution.baseline
    if data.threshold != MEDIAN:
        border = rating_scale.place(np.array(data.threshold))
        # On a scale of whole steps, the border lies between two of them.
        if rating_scale.levels < scale.MOST_LEVELS:
            no_margin = data.replace(threshold_margin=0)
            lows = ratings.cut(rating_scale.points.tolist(), no_margin).count(("low",))
            border = (lows - 0.5) / (rating_scale.levels - 1)
    return np.stack([1 - (high := distribution.above(border)), high], -1)


def predictions(
    windows: Windows, test: np.ndarray, outputs: np.ndarray, rating_scale: Scale
) -> pd.DataFrame:
    """A row per test trial. `rating` is the middle of a range, and `reach` half its width."""
    assert windows.ratings is not None
    trials, means = trial_means(windows.trial[test], outputs)
    distribution, ranges = RatingDistribution.of(means), windows.ratings[trials]
    columns = {
        **trial_columns(windows, trials),
        "label": scale.as_text(ranges),
        **range_columns(ranges),
        **distribution.columns(rating_scale),
        "usual": distribution.baseline_mean(rating_scale),
    }
    return pd.DataFrame(columns, trials)


def by_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Each subject's scores, from rows of `predictions`. Overlapping a range counts as coverage."""
    met = table["rating"].between(table["lower"] - table["reach"], table["upper"] + table["reach"])
    rows = {
        subject: rating_metrics.scores(*trials[["rating", "predicted", "reach"]].T.to_numpy())
        | {"coverage": trials["met"].mean()}
        for subject, trials in table.assign(met=met.to_numpy()).groupby("subject", sort=False)
    }
    return pd.DataFrame(rows).T.rename_axis("subject")


def range_columns(ends: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `rating` (middle) and `reach` (half width) of ranges [row, 2]."""
    return {"rating": ends.mean(-1), "reach": np.diff(ends)[:, 0] / 2}


@dataclasses.dataclass(frozen=True)
class RatingScorer:
    """The `scoring.Scorer` of ratings, whose predictions have a row per trial."""

    windows: Windows
    test: np.ndarray
    scale: Scale
    data: DataSettings

    def scored(
        self, outputs: np.ndarray, training_set: TrainingSet
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        windows, test, trial = self.windows, self.test, self.windows.trial[self.test]
        table = predictions(windows, test, outputs, self.scale)
        counts = pd.Series(windows.subject[trial]).value_counts()
        results = by_subject(table).assign(n_test=counts)
        if self.data.threshold is not None:
            cut = _in_classes(windows, self.data)
            trained = cut.candidates[training_set.trial[training_set.labelled]]
            probs = _two_classes(RatingDistribution.of(outputs), self.scale, self.data)
            rows = scoring.by_subject(cut, test, probs, int(trained.sum(0).argmax()))
            results = results.join(pd.DataFrame(rows).set_index("subject").drop(columns="n_test"))
            per_trial = RatingDistribution.of(trial_means(trial, outputs)[1])
            table["label_class"] = label_names(cut.candidates[table.index], ratings.CLASSES)
            table["p_high"] = _two_classes(per_trial, self.scale, self.data)[:, 1]
        return results.reset_index(), table.reset_index(drop=True)

    def variant(self, outputs: np.ndarray) -> pd.DataFrame:
        """Each subject's scores for another predictor, with every window scored alone."""
        assert self.windows.ratings is not None
        trial = self.windows.trial[self.test]
        columns = {
            "subject": self.windows.subject[trial],
            **range_columns(self.windows.ratings[trial]),
        }
        columns |= RatingDistribution.of(outputs, of_windows=True).columns(self.scale)
        return by_subject(pd.DataFrame(columns)).reset_index()

    def confidences(self, training_set: TrainingSet, fitted: Fitted) -> pd.DataFrame:
        trials, first = np.unique(training_set.trial, return_index=True)
        ranges = self.scale.value(scale.spans(training_set.candidates[first])).round(9)
        columns = {
            "label": scale.as_text(np.where(training_set.labelled[first, None], ranges, np.nan)),
            "slip": fitted.belief[first, 0],
        }
        return pd.DataFrame(trial_columns(self.windows, trials) | columns)

    def label_repair(self, training_set: TrainingSet, fitted: Fitted) -> dict[str, Any]:
        return {}
