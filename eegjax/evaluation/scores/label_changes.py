"""The tables that say what a learner did to a fold's training labels."""

import numpy as np
import pandas as pd

from eegjax.config import LabelsSettings
from eegjax.evaluation.scores import relabelling
from eegjax.evaluation.scores.columns import class_columns, label_names, likeliest, trial_columns
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.base import TrainingSet


def label_tables(
    windows: Windows,
    training_set: TrainingSet,
    posterior: np.ndarray,
    faults: LabelsSettings,
    classes: tuple[str, ...],
) -> dict[str, pd.DataFrame]:
    """The counts of changed labels, and a row per window if each has a label of its own."""
    posterior = posterior[training_set.untested]
    training_set = training_set.select(training_set.untested)
    trial, candidates, tables = training_set.trial, training_set.candidates, {}
    if faults.unit == "trial":
        candidates = trial_means(trial, candidates)[1] > 0
        trial, posterior = trial_means(trial, posterior)
    else:
        injected = faults.alters or faults.hidden
        columns = {
            **trial_columns(windows, trial),
            "window": windows.number[training_set.indices],
            "given": label_names(candidates, classes),
            "final": likeliest(posterior, classes),
            **({"true": label_names(windows.candidates[trial], classes)} if injected else {}),
            **class_columns("confidence", posterior, classes),
        }
        tables["window_labels"] = pd.DataFrame(columns)
    counts = relabelling.count(
        windows.candidates[trial], candidates, relabelling.favoured(posterior)
    )
    return tables | {"relabelling": pd.DataFrame([counts])}
