"""Scores of a fold's predictions, as fractions. A score that is undefined is NaN."""

import numpy as np

SCORES = ("accuracy", "balanced_accuracy", "macro_f1", "auc", "majority", "trial_accuracy")
# These scores are undefined when all the test windows have the same class.
ACROSS_CLASSES = ("balanced_accuracy", "macro_f1", "macro_precision", "auc")


def auc(truth: np.ndarray, probs: np.ndarray) -> float:
    """The area under the ROC curve of each class against the rest, averaged over classes.

    It is computed from ranks, as Mann and Whitney's U.
    """
    present, counts = np.unique(truth, return_counts=True)
    if len(present) < 2:
        return np.nan
    ranks = np.zeros(len(present))
    for index, name in enumerate(present):  # ties share the mean of their ranks
        ordered, positives = np.sort(probs[:, name]), probs[truth == name, name]
        below, up_to = ordered.searchsorted(positives), ordered.searchsorted(positives, "right")
        ranks[index] = np.sum(below + up_to + 1) / 2
    return float(np.mean((ranks - counts * (counts + 1) / 2) / (counts * (len(truth) - counts))))


def scores(candidates: np.ndarray, probs: np.ndarray, majority: int) -> dict[str, float]:
    """Scores the probabilities [window, class] against the candidates.

    `in_candidates` covers all windows, and the other scores only those with a single label. Macro
    averages take the classes that occur. The score "majority" is the accuracy of always predicting
    the class `majority`.
    """
    single = candidates.sum(-1) == 1
    candidate_scores = {
        "in_candidates": float(candidates[np.arange(len(probs)), probs.argmax(-1)].mean()),
        "n_ambiguous": int(np.sum(~single)),
    }
    if not single.any():
        return candidate_scores
    truth, probs = candidates[single].argmax(-1), probs[single]
    predicted, classes = probs.argmax(-1), probs.shape[-1]
    # scikit-learn's metrics spend longer checking their input than a small fold takes to train.
    hits, true_counts, predicted_counts = (
        np.bincount(labels, minlength=classes)
        for labels in (truth[truth == predicted], truth, predicted)
    )
    occurs = true_counts + predicted_counts > 0
    by_name = {
        "accuracy": float(hits.sum() / len(truth)),
        "balanced_accuracy": float(np.mean(hits[true_counts > 0] / true_counts[true_counts > 0])),
        "macro_f1": float(np.mean(2 * hits[occurs] / (true_counts + predicted_counts)[occurs])),
        "macro_precision": float(np.mean(hits[occurs] / predicted_counts[occurs].clip(1))),
        "auc": auc(truth, probs),
        "majority": float(np.mean(truth == majority)),
        **candidate_scores,
    }
    if np.count_nonzero(true_counts) > 1:
        return by_name
    return by_name | dict.fromkeys(ACROSS_CLASSES, np.nan)


def label_repair(
    clean: np.ndarray, candidates: np.ndarray, estimated: np.ndarray
) -> dict[str, np.ndarray]:
    """Compares a learner's estimate of each label, after each epoch, with the clean label.

    `clean` and `candidates` are [window, class], before and after the injected faults. `estimated`
    is the class [epoch, window], or -1 for none. Returns three shares [epoch]: of all labels that
    are estimated right, of faulty ones that are corrected, and of right ones that are spoiled.
    """
    judged = (clean.sum(-1) == 1) & (estimated >= 0).all(0)
    truth = clean.argmax(-1)
    right, was_right = estimated == truth, (candidates == clean).all(-1)

    def share(hits: np.ndarray, among: np.ndarray) -> np.ndarray:
        return hits[:, among].mean(1) if among.any() else np.full(len(hits), np.nan)

    return {
        "label_accuracy": share(right, judged),
        "corrected": share(right, judged & ~was_right),
        "spoiled": share(~right, judged & was_right),
    }
