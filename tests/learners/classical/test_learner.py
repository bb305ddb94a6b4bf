import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegjax.data.datasets import deap
from eegjax.learners.classical import trees
from eegjax.learners.classical.gcforest import GcForest
from eegjax.ops import electrode_grid
from tests.helpers import blobs, fit, training_set_for


@pytest.mark.parametrize("classes", [2, 4])
def test_the_svm_is_scikit_learns(classes):
    x, y = blobs(200, classes, separation=0.3)
    flat = x.reshape(200, -1)
    expected = (
        make_pipeline(StandardScaler(), SVC(break_ties=True)).fit(flat[:120], y[:120]).predict(flat)
    )
    (fitted,) = fit(x, [training_set_for(y, range(120))], model__name="svm")
    np.testing.assert_array_equal(fitted.predict(x).argmax(-1), expected)


@pytest.mark.parametrize(
    "model", [{"model.name": "svm"}, {"model.name": "gcforest", "model.trees": 12}]
)
def test_refitting_corrects_wrong_labels(model):
    x, y = blobs(300, classes=2)
    noisy = np.where(np.random.default_rng(0).random(300) < 0.3, 1 - y, y)
    (fitted,) = fit(x, [training_set_for(noisy)], method__name="jo", method__rounds=2, **model)
    right = (fitted.believed == y).mean(1)
    assert right[0] < 0.75
    assert right[-1] > 0.9


@pytest.mark.parametrize("name", ["svm", "tree"])
@pytest.mark.parametrize("seen", [(0, 2), (2,)])
def test_classes_missing_from_training_get_no_probability(name, seen):
    x, y = blobs(90)
    rows = np.flatnonzero(np.isin(y, seen))
    probs = fit(x, [training_set_for(y, rows)], model__name=name)[0].predict(x)
    assert not probs[:, 1].any()
    np.testing.assert_array_equal(probs[rows].argmax(-1), y[rows])


def test_scanning_cuts_four_patches_from_each_frame():
    x = np.random.default_rng(0).normal(size=(2, 32, 3)).astype(np.float32)
    frames = np.einsum("ijc,nct->ntij", electrode_grid.placement(deap.EEG), x).reshape(6, 9, 9)
    expected = [f[i : i + 6, j : j + 6].ravel() for f in frames for i in (0, 3) for j in (0, 3)]
    np.testing.assert_allclose(GcForest(2, deap.EEG).patches(x), expected)


def test_trees_as_arrays_vote_like_scikit_learns():
    x, y = blobs(200, shape=(5,), separation=0.5)
    forest = RandomForestClassifier(7, max_depth=5, random_state=0).fit(x[:120], y[:120])
    actual = trees.vote(trees.as_arrays(forest.estimators_, forest.classes_, 3), x)
    np.testing.assert_allclose(actual, forest.predict_proba(x), atol=1e-6)
