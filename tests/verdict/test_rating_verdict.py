import numpy as np
import pytest

from experiments.benchmarks import rating_verdicts, ratings


def studies(name, count):
    return [
        rating_verdicts.one_study(rating_verdicts.PLANS[name], None, own) for own in range(count)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shared films and habits", "dial, one person"])
def test_without_an_effect_the_eeg_is_seldom_credited(name):
    found = studies(name, 30)
    assert np.mean([own["correlation"] for own in found]) > 0  # it does tell the film, or the time
    assert sum(own["added_p_value"] < 0.05 for own in found) <= 4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["effect: shared films", "effect: dial"])
def test_a_planted_effect_is_credited(name):
    assert np.median([own["added_p_value"] for own in studies(name, 3)]) < 0.05


@pytest.mark.slow
def test_on_the_stress_study_the_task_explains_it(real_data, tmp_path):
    found = ratings.stress(real_data, tmp_path)
    assert found["without_eeg"] > found["correlation"] > 0.2
    assert found["added_p_value"] > 0.05
    assert 0.85 < found["coverage"] < 0.95
