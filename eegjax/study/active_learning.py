"""A fold's learning curve: labels chosen by uncertainty, against labels chosen at random."""

import dataclasses
import itertools

import numpy as np
import pandas as pd

from eegjax.features.windows import Windows
from eegjax.learners.active import query_rounds
from eegjax.learners.base import Fitted, Learner, Task
from eegjax.protocols import metrics
from eegjax.protocols.seeds import rng_for
from eegjax.settings import Active


def _final_scores(curve: pd.DataFrame) -> pd.DataFrame:
    last = curve.groupby("draw").tail(1)[["accuracy", "auc"]]
    active, random = last.iloc[0], last.iloc[1:]
    rows = {"active": active, "random, mean": random.mean(), "random, best draw": random.max()}
    return pd.DataFrame(rows).T.dropna(how="all").rename_axis("variant").reset_index()


def continue_actively(
    learner: Learner,
    windows: Windows,
    start: tuple[Task, Fitted],
    answers: np.ndarray,
    test: np.ndarray,
    settings: Active,
) -> tuple[Task, Fitted]:
    """Where the active strategy ends, with every strategy's curve in the model's tables."""
    truth, rows, ends = windows.candidates[windows.trial[test]], [], []
    strategies = [None, *(rng_for(start[0].seed, draw) for draw in range(settings.random_draws))]
    for draw, rng in enumerate(strategies):
        rounds = query_rounds(
            learner, windows.x, start, answers, settings.batch, rng, settings.guided_rounds
        )
        for number, (task, fitted) in enumerate(itertools.islice(rounds, settings.rounds + 1)):
            scores = metrics.scores(truth, fitted.predict(windows.x[test]), majority=0)
            rows.append(
                {"strategy": "random" if rng else "active", "draw": draw, "round": number}
                | {"labelled_trials": len(np.unique(task.trial[task.labelled]))}
                | {name: scores.get(name, np.nan) for name in ("accuracy", "auc")}
            )
        ends += [] if rng else [(task, fitted)]
    ((task, fitted),) = ends
    curve = pd.DataFrame(rows)
    tables = {**fitted.tables, "learning_curve": curve, "variants": _final_scores(curve)}
    return task, dataclasses.replace(fitted, tables=tables)
