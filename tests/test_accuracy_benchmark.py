import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from experiments.benchmarks import scores


def test_the_scores_of_trials_average_to_the_auc_within_folds():
    rng, fold = np.random.default_rng(0), np.arange(90) % 3
    truth = (rng.random(90) < 0.3).astype(int)
    score = (truth + rng.normal(size=90) + fold).round(1)
    index = pd.MultiIndex.from_arrays([0 * fold, fold, range(90)], names=["seed", "fold", "trial"])
    actual = scores.trial_scores(
        pd.DataFrame(np.c_[-score, score], index), pd.Series(truth, index), "AUC"
    )
    expected = [roc_auc_score(truth[fold == n], score[fold == n]) for n in range(3)]
    assert actual.mean() == pytest.approx(np.mean(expected))
