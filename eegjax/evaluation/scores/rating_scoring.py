"""Scoring a fold's forecasts of ratings."""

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
    """Cut as `data.target_kind=class` would. A range across the threshold is neither class."""
    assert windows.ratings is not None
    masks = np.ones((len(windows.name), len(ratings.CLASSES)), bool)
    for subject in set(windows.subject):
        own = (windows.subject == subject) & windows.labelled
        given = windows.ratings[own]
        ends = [given.mean(-1)] if data.threshold == MEDIAN else list(given.T)
        cuts = zip(*(ratings.cut(end.tolist(), data) for end in ends), strict=True)
        found = [[name in sum(labels, ()) for name in ratings.CLASSES] for labels in cuts]
        masks[own] = np.reshape(found, (-1, 2))
    return dataclasses.replace(windows, candidates=masks)


def _two_classes(forecast: RatingDistribution, on: Scale, data: DataSettings) -> np.ndarray:
    """[row, class]. A person's median is not known beforehand, so the model's own stands in."""
    border: Any = forecast.usual
    if data.threshold != MEDIAN:
        border = on.place(np.array(data.threshold))
        if on.levels < scale.MOST_LEVELS:  # whole steps, so the border lies between two of them
            lows = ratings.cut(on.points.tolist(), data.replace(threshold_margin=0)).count(("low",))
            border = (lows - 0.5) / (on.levels - 1)
    return np.stack([1 - (high := forecast.above(border)), high], -1)


def predictions(windows: Windows, test: np.ndarray, outputs: np.ndarray, on: Scale) -> pd.DataFrame:
    """A row per test trial. `rating` is the middle of a range, and `reach` half its width."""
    assert windows.ratings is not None
    trials, means = trial_means(windows.trial[test], outputs)
    forecast, given = RatingDistribution.of(means), windows.ratings[trials]
    columns = {
        **trial_columns(windows, trials),
        "label": scale.as_text(given),
        **as_given(given),
        **forecast.columns(on),
        "usual": forecast.without_evidence(on),
    }
    return pd.DataFrame(columns, trials)


def by_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Each subject's scores, from rows of `predictions`. To meet a range is to cover it."""
    met = table["rating"].between(table["lower"] - table["reach"], table["upper"] + table["reach"])
    rows = {
        subject: rating_metrics.scores(*own[["rating", "predicted", "reach"]].T.to_numpy())
        | {"coverage": own["met"].mean()}
        for subject, own in table.assign(met=met.to_numpy()).groupby("subject", sort=False)
    }
    return pd.DataFrame(rows).T.rename_axis("subject")


def as_given(ends: np.ndarray) -> dict[str, np.ndarray]:
    return {"rating": ends.mean(-1), "reach": np.diff(ends)[:, 0] / 2}


@dataclasses.dataclass(frozen=True)
class RatingScorer:
    """As `scoring.ClassScorer`, for ratings."""

    windows: Windows
    test: np.ndarray
    scale: Scale
    data: DataSettings

    def scored(self, outputs: np.ndarray, told: TrainingSet) -> tuple[pd.DataFrame, pd.DataFrame]:
        windows, test, trial = self.windows, self.test, self.windows.trial[self.test]
        table = predictions(windows, test, outputs, self.scale)
        counts = pd.Series(windows.subject[trial]).value_counts()
        results = by_subject(table).assign(n_test=counts)
        if self.data.threshold is not None:
            cut = _in_classes(windows, self.data)
            trained = cut.candidates[told.trial[told.labelled]]
            probs = _two_classes(RatingDistribution.of(outputs), self.scale, self.data)
            rows = scoring.by_subject(cut, test, probs, int(trained.sum(0).argmax()))
            results = results.join(pd.DataFrame(rows).set_index("subject").drop(columns="n_test"))
            whole = RatingDistribution.of(trial_means(trial, outputs)[1])
            table["label_class"] = label_names(cut.candidates[table.index], ratings.CLASSES)
            table["p_high"] = _two_classes(whole, self.scale, self.data)[:, 1]
        return results.reset_index(), table.reset_index(drop=True)

    def variant(self, outputs: np.ndarray) -> pd.DataFrame:
        """Each window is scored on its own."""
        assert self.windows.ratings is not None
        trial = self.windows.trial[self.test]
        columns = {"subject": self.windows.subject[trial], **as_given(self.windows.ratings[trial])}
        columns |= RatingDistribution.of(outputs, of_windows=True).columns(self.scale)
        return by_subject(pd.DataFrame(columns)).reset_index()

    def confidences(self, told: TrainingSet, fitted: Fitted) -> pd.DataFrame:
        trials, first = np.unique(told.trial, return_index=True)
        given = self.scale.value(scale.spans(told.candidates[first])).round(9)
        columns = {
            "label": scale.as_text(np.where(told.labelled[first, None], given, np.nan)),
            "slip": fitted.belief[first, 0],
        }
        return pd.DataFrame(trial_columns(self.windows, trials) | columns)

    def repair(self, told: TrainingSet, fitted: Fitted) -> dict[str, Any]:
        return {}
