"""Scores of single held-out trials, and the interval of a paired difference."""

import pandas as pd
import scipy

KEYS = ["seed", "fold", "subject", "session", "trial"]
_FEWEST_SUBJECTS = 5  # for an interval over subjects. With fewer, it is over trials.


def trial_scores(probs: pd.DataFrame, truth: pd.Series, measure: str) -> pd.Series:
    """A score per held-out trial, whose mean is the measure and whose spread gives its error.

    For the AUC within folds, these are the placement values of DeLong et al. (1988).
    """
    if measure == "accuracy":
        return (truth == probs.to_numpy().argmax(-1)).astype(float)
    fold, score = [truth.index.get_level_values(key) for key in KEYS[:2]], probs.iloc[:, 1]
    by_fold, by_class = score.groupby(fold), score.groupby([*fold, truth])
    size, class_size = by_fold.transform("size"), by_class.transform("size")
    above = (by_fold.rank() - by_class.rank()) / (size - class_size)
    placement = above.where(truth == 1, 1 - above)
    auc = placement.groupby(fold).transform("mean")
    return auc + (placement - auc) * size / class_size


def paired(difference: pd.Series) -> str:
    """Formats the mean difference with Student's 95% interval. Seeds are averaged first."""
    few = len(difference.index.unique("subject")) < _FEWEST_SUBJECTS
    samples = difference.groupby(KEYS[2:] if few else "subject").mean()
    margin = scipy.special.stdtrit(len(samples) - 1, 0.975) * samples.sem()
    mean = difference.mean()
    return f"{mean:+.3f} ({mean - margin:+.2f} to {mean + margin:+.2f})"
