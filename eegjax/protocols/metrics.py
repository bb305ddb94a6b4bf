"""Scores of a fold's predictions, as fractions. NaN where a score is undefined."""

import numpy as np
from sklearn import metrics


def _auc(truth: np.ndarray, probs: np.ndarray) -> float:
    present = np.unique(truth)
    if len(present) < 2:
        return np.nan
    return float(np.mean([metrics.roc_auc_score(truth == c, probs[:, c]) for c in present]))


def scores(candidates: np.ndarray, probs: np.ndarray, majority: int) -> dict[str, float]:
    """`in_candidates` is over all windows, and the rest over those with a single label.

    Macro averages take the classes that occur.
    """
    single = candidates.sum(-1) == 1
    inside = {
        "in_candidates": float(candidates[np.arange(len(probs)), probs.argmax(-1)].mean()),
        "n_ambiguous": int(np.sum(~single)),
    }
    if not single.any():
        return inside
    truth, probs = candidates[single].argmax(-1), probs[single]
    predicted = probs.argmax(-1)
    return {
        "accuracy": float(np.mean(predicted == truth)),
        "balanced_accuracy": metrics.recall_score(
            truth, predicted, labels=np.unique(truth), average="macro"
        ),
        "macro_f1": metrics.f1_score(truth, predicted, average="macro"),
        "auc": _auc(truth, probs),
        "majority": float(np.mean(truth == majority)),
        **inside,
    }


def label_repair(
    clean: np.ndarray, given: np.ndarray, believed: np.ndarray
) -> dict[str, np.ndarray]:
    """Per epoch, how a learner's view of the training labels compares with the clean ones."""
    judged = (clean.sum(-1) == 1) & (believed >= 0).all(0)
    truth = clean.argmax(-1)
    right, was_right = believed == truth, (given == clean).all(-1)

    def share(hits: np.ndarray, among: np.ndarray) -> np.ndarray:
        return hits[:, among].mean(1) if among.any() else np.full(len(hits), np.nan)

    return {
        "label_accuracy": share(right, judged),
        "corrected": share(right, judged & ~was_right),
        "spoiled": share(~right, judged & was_right),
    }
