import numpy as np
import pytest
import scipy.signal

from eegjax import InputError
from eegjax.api.workflows.simulate import run as simulate
from eegjax.data.simulation.synthesis import HeadModel


def test_the_background_falls_as_one_over_f():
    hertz, power = scipy.signal.welch(HeadModel([0], 64, 128, effect=0).trial([0], 60), 128)
    inside = (hertz > 2) & (hertz < 60)
    slope = np.polyfit(np.log(hertz[inside]), np.log(power[:, inside]).mean(0), 1)[0]
    assert slope == pytest.approx(-1, abs=0.1)


def test_without_an_effect_the_class_leaves_no_trace():
    first, second = (HeadModel([0], 8, 128, effect=0).trial([label], 2) for label in (0, 1))
    np.testing.assert_array_equal(first, second)


def test_existing_files_are_never_overwritten(tmp_path):
    (tmp_path / "s01.dat").write_text("real")
    with pytest.raises(InputError, match="not an empty folder"):
        simulate("deap", tmp_path, 1, 1.0)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["real"]
