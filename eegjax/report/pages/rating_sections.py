"""The sections of a run's report that score ratings."""

from collections.abc import Iterator

import pandas as pd

from eegjax.report.drawing import rating_figures
from eegjax.report.pages.page import Section
from eegjax.report.prose import verdict
from eegjax.report.prose.rating_prose import RatingProse
from eegjax.runs.storage import results
from eegjax.runs.storage.results import Run
from eegjax.verdict.assessment import KEYS


def by_trial(run: Run) -> pd.DataFrame:
    """Each trial's rating, held-out prediction and interval, as means over seeds."""
    table = pd.concat(results.tables(run.workdir, "predictions"))
    return table.groupby(KEYS, sort=False)[["rating", "predicted", "lower", "upper"]].mean()


def against_baseline(run: Run, suffix: str = "") -> Section:
    caption = (
        "Means over subjects. Without EEG, the guess comes from the person, the stimulus, the"
        " recording and the trial's place, and from the ratings that the model had. mae is the mean"
        " absolute error, so lower is better. Concordance is a correlation that also counts a wrong"
        " level or range."
    )
    table = RatingProse(run.summary).side_by_side().reset_index()
    return Section(f"What the EEG adds{suffix}", caption, table=table)


def against_given(run: Run, suffix: str = "") -> Section:
    caption = (
        "Held-out trials of all subjects. On the dotted line a prediction is exact. Where the EEG"
        " says little, predictions stay near the usual rating."
    )
    target = verdict.target_of(run.summary)
    figure = rating_figures.against_given(by_trial(run), run.summary["scale"], target)
    return Section(f"Predicted against given{suffix}", caption, figure)


def per_subject(run: Run) -> Iterator[Section]:
    caption = "With a few dozen trials, one person's correlation is uncertain by about 0.3."
    yield Section(
        "Correlation per subject", caption, rating_figures.correlations(run.subjects["correlation"])
    )
    table = run.subjects[
        [*RatingProse(run.summary).shown_scores(), "train_time_s", "test_time_ms"]
    ].reset_index()
    caption = (
        "Over each subject's held-out trials, as means over seeds. coverage is the share of ratings"
        " inside their interval. Training time is per fold, and test time per window."
    )
    yield Section("Scores per subject", caption, table=table)
