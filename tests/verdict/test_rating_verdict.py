import numpy as np
import pytest

from experiments.benchmarks import rating_verdicts, ratings


def studies(name, count):
    return [
        rating_verdicts.one_study(rating_verdicts.PLANS[name], None, seed) for seed in range(count)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shared films and habits", "dial, one person"])
def test_without_an_effect_the_eeg_is_seldom_credited(name):
    summaries = studies(name, 30)
    assert (
        np.mean([summary["correlation"] for summary in summaries]) > 0
    )  # from the film, or the time
    assert sum(summary["added_p_value"] < 0.05 for summary in summaries) <= 4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["effect: shared films", "effect: dial"])
def test_a_planted_effect_is_credited(name):
    assert np.median([summary["added_p_value"] for summary in studies(name, 3)]) < 0.05


@pytest.mark.slow
def test_on_the_stress_study_the_task_explains_it(real_data, tmp_path):
    summary = ratings.stress(real_data, tmp_path)
    assert summary["without_eeg"] > summary["correlation"] > 0.2
    assert summary["added_p_value"] > 0.05
    assert 0.85 < summary["coverage"] < 0.95
