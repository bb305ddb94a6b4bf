import numpy as np
import pytest
import scipy

from eegjax.verdict.audit import suspicion


@pytest.mark.parametrize("trials", [16, 64])
def test_the_interval_covers_the_share_of_wrong_labels(trials):
    """The simulated outputs have heavy tails, which the label model does not expect."""
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(6):
        truth, wrong = rng.integers(0, 4, (12, trials)), rng.random((12, trials)) < 0.3
        labels = np.eye(4, dtype=bool)[(truth + wrong * rng.integers(1, 4, truth.shape)) % 4]
        logits = 3.5 * np.eye(4)[truth] + rng.standard_t(3, labels.shape)
        by_subject = suspicion.posteriors(scipy.special.log_softmax(logits, -1), labels)
        for by_rate, candidates, share in zip(by_subject, labels, wrong.mean(-1), strict=True):
            _, low, high = suspicion.share_wrong(by_rate, candidates)
            covered.append(low <= share <= high)
            widths.append(high - low)
    assert np.mean(covered) >= 0.93
    assert np.mean(widths) < 0.6
