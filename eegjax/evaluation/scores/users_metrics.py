"""The scores that `metrics` names: functions of the user's, called per subject and fold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegjax.support import InputError, references


def column_of(reference: str) -> str:
    return reference.rpartition(":")[2]


def with_metrics(
    results: pd.DataFrame, predictions: pd.DataFrame, names: Sequence[str], classes: Sequence[str]
) -> pd.DataFrame:
    """Adds a column for each function to a fold's `results`, which have a row per subject."""
    for name in names:
        if (column := column_of(name)) in results:
            raise InputError(f"The results have a column {column} already. Rename {name}.")
        scores = []
        for subject in results["subject"]:
            rows = predictions[predictions["subject"] == subject]
            if "rating" in rows:
                truth, outputs = rows["rating"].to_numpy(), rows["predicted"].to_numpy()
            else:
                rows = rows[rows["label"].isin(classes)]
                truth = pd.Index(classes).get_indexer(rows["label"])
                outputs = rows[[f"p_{label}" for label in classes]].to_numpy()
            with references.blaming(f"The metric {name}"):
                scores.append(float(references.load(name)(truth, outputs)) if len(rows) else np.nan)
        results = results.assign(**{column: scores})
    return results
