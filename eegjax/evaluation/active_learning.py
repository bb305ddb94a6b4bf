"""A fold's learning curve: labels chosen by uncertainty, against labels chosen at random."""

import dataclasses
import itertools

import numpy as np
import pandas as pd

from eegjax.config import ActiveSettings
from eegjax.evaluation.scores.scoring import by_subject
from eegjax.features.windows import Windows
from eegjax.learners.active import query_rounds
from eegjax.learners.base import Fitted, Learner, TrainingSet
from eegjax.support.seeds import rng_for

_SCORES, _BEST = ["accuracy", "auc"], "random, best draw"


def _final_scores(curve: pd.DataFrame) -> pd.DataFrame:
    """Returns each subject's last scores: active, and the mean of the random draws."""
    last = curve.groupby(["subject", "draw"]).tail(1)
    parts = {
        variant: last[last["strategy"] == strategy].groupby("subject")[_SCORES].mean()
        for variant, strategy in {"active": "active", "random, mean": "random"}.items()
    }
    return pd.concat(parts, names=["variant"]).reset_index()


def with_best_draw(variants: pd.DataFrame, curve: pd.DataFrame) -> pd.DataFrame:
    """Adds, to all folds' variants, the one random draw whose mean over the study is highest.

    Each fold's best draw would mostly be chance. Older records hold those, and they are replaced.
    """
    folds, variants = ["subject", "fold", "seed"], variants[variants["variant"] != _BEST]
    last = curve[curve["strategy"] == "random"].groupby([*folds, "draw"]).tail(1)
    if last.empty:
        return variants
    means = last.groupby(["draw", "subject"])[_SCORES].mean().groupby("draw").mean().fillna(0)
    by_draw = last.set_index(["draw", *folds])
    best = pd.DataFrame({name: by_draw[name].loc[means[name].idxmax()] for name in _SCORES})
    return pd.concat([variants, best.reset_index().assign(variant=_BEST)], ignore_index=True)


def continue_actively(
    learner: Learner,
    windows: Windows,
    start: tuple[TrainingSet, Fitted],
    answers: np.ndarray,
    test: np.ndarray,
    settings: ActiveSettings,
) -> tuple[TrainingSet, Fitted]:
    """Runs the rounds of active learning from `start`, and the same with random choices.

    Returns the training set and model that the active strategy ends with. The model's tables gain
    every strategy's learning curve and final scores on the `test` windows.
    """
    rows, active_finals = [], []
    strategies = [None, *(rng_for(start[0].seed, draw) for draw in range(settings.random_draws))]
    for draw, rng in enumerate(strategies):
        rounds = query_rounds(
            learner, windows.inputs, start, answers, settings.batch, rng, settings.guided_rounds
        )
        for number, (training_set, fitted) in enumerate(
            itertools.islice(rounds, settings.rounds + 1)
        ):
            columns = {"strategy": "random" if rng else "active", "draw": draw, "round": number}
            columns["labelled_trials"] = len(np.unique(training_set.trial[training_set.labelled]))
            rows += [
                columns
                | {name: scores.get(name, np.nan) for name in ("subject", "accuracy", "auc")}
                for scores in by_subject(windows, test, fitted.predict(windows.inputs[test]))
            ]
        active_finals += [] if rng else [(training_set, fitted)]
    ((training_set, fitted),) = active_finals
    curve = pd.DataFrame(rows)
    searched = {name: table for name, table in start[1].tables.items() if name == "search"}
    tables = {
        **fitted.tables,
        **searched,
        "learning_curve": curve,
        "variants": _final_scores(curve),
    }
    return training_set, dataclasses.replace(fitted, tables=tables)
