import shutil

import numpy as np
import pytest

from eegjax.training import checkpoints
from tests.helpers import blobs, fit, learner_for, training_set_for

FIELDS = {"method.name": "jo", "model.dropout": 0.2, "train.epochs": 6, "train.parallel_folds": 2}


@pytest.mark.parametrize("uneven", [False, True])
def test_resuming_equals_an_unbroken_run(tmp_path, uneven):
    x, y = blobs(100)
    unsaved = [training_set_for(y, range(size), size) for size in (100, 60)]
    saved = [
        training_set._replace(checkpoint_dir=tmp_path / str(training_set.seed))
        for training_set in unsaved
    ]
    learner, steps = learner_for(3, train__checkpoint_s=0, **FIELDS), []

    def stop_after_four_epochs(done):
        steps.append(done)
        if sum(steps) > 2 * 4.01 / 6:  # the first step of the fifth epoch
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(learner.fit(x, saved, stop_after_four_epochs))
    if uneven:
        shutil.rmtree(tmp_path / "60" / "4")
    steps = []
    resumed = list(learner.fit(x, saved, steps.append))
    assert steps[0] == pytest.approx(4 / 6 * (1 if uneven else 2))
    for fitted, unbroken in zip(resumed, fit(x, unsaved, **FIELDS), strict=True):
        np.testing.assert_array_equal(fitted.predict(x), unbroken.predict(x))
        np.testing.assert_array_equal(fitted.believed, unbroken.believed)
        np.testing.assert_array_equal(fitted.loss, unbroken.loss)


@pytest.mark.parametrize("damage", ["truncated", "altered", "emptied"])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(tmp_path, caplog, damage):
    trees = {epoch: {"w": np.random.default_rng(epoch).random(50_000)} for epoch in (1, 2, 3)}
    for epoch, tree in trees.items():
        checkpoints.save(tmp_path, epoch, tree)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["2", "3"]
    files = [path for path in (tmp_path / "3").rglob("*") if path.is_file()]
    largest = max(files, key=lambda path: path.stat().st_size)
    content = largest.read_bytes()
    if damage == "emptied":
        for path in files:
            path.unlink()
    else:
        tail = b"" if damage == "truncated" else bytes(8) + content[100_008:]
        largest.write_bytes(content[:100_000] + tail)
    np.testing.assert_array_equal(checkpoints.restore(tmp_path, trees[1])["w"], trees[2]["w"])
    assert "is damaged" in caplog.text
