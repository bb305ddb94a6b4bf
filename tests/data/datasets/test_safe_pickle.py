import os
import pickle

import numpy as np
import pytest

from eegjax import InputError
from eegjax.data.datasets import safe_pickle


@pytest.mark.parametrize("protocol", range(6))
def test_arrays_and_containers_come_back(protocol):
    arrays = [
        np.arange(6.0).reshape(2, 3),
        np.arange(6, dtype=">i2").reshape(2, 3).T,
        np.float32(2),
    ]
    loaded = safe_pickle.loads(pickle.dumps({"a": arrays, 1: ("x", b"\xff")}, protocol), "f")
    assert loaded[1] == ("x", b"\xff")
    for restored, original in zip(loaded["a"], arrays, strict=True):
        np.testing.assert_array_equal(np.asarray(restored), original)


def test_a_pickle_cannot_run_code(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    for content in (MakesAFolder(), np.array([MakesAFolder()])):
        with pytest.raises(InputError, match=r"s01\.dat cannot be read"):
            safe_pickle.loads(pickle.dumps({"data": content}), "s01.dat")
    assert not (tmp_path / "made").exists()
