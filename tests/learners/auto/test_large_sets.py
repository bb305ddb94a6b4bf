import numpy as np
import pytest
from sklearn.linear_model import Ridge

from eegjax.learners.auto.rows import Numbered
from eegjax.learners.auto.solver.regressions import LeaveGroupsOut, LeaveOut, centred
from eegjax.ops import ridge
from tests.references import assert_close

SUBJECT = np.repeat([0, 1, 2], [40, 25, 12])
TRIAL = np.arange(len(SUBJECT))


@pytest.mark.parametrize("group", [SUBJECT, 2 * SUBJECT + TRIAL % 2], ids=["subject", "session"])
def test_subjects_with_many_trials_are_held_out_as_by_refitting(group):
    rng, rows = np.random.default_rng(0), Numbered(TRIAL, group, SUBJECT, TRIAL, 3).rows(TRIAL)
    x, y = (centred(rng.standard_normal((len(TRIAL), n), np.float32), rows) for n in (7, 2))
    assert LeaveGroupsOut.suits(x, rows)
    expected = np.concatenate(
        [
            Ridge(0.5, fit_intercept=False).fit(x[~held], y[~held]).predict(x[held])
            for held in np.arange(3)[:, None] == SUBJECT
        ]
    )
    for kind in (LeaveGroupsOut, LeaveOut):
        assert_close(kind.of(x, rows, ridge.gram(x), 0.5).outputs(rows, y), expected)
    assert not LeaveGroupsOut.suits(x, rows._replace(group=TRIAL % 2))
