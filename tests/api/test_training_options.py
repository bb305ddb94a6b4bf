"""Validation, watching, kept networks, fine-tuning and export."""

import dataclasses
import json
import struct
import subprocess
import sys
from unittest import mock

import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from tensorboardX.proto.event_pb2 import Event

import eegjax
from eegjax.main import main
from eegjax.methods import Supervised
from eegjax.runs.storage import saved_model
from tests.helpers import TINY, run, write_study
from tests.manual import code_with, run_example


def events_in(path):
    content = path.read_bytes()
    while content:
        (size,) = struct.unpack("<Q", content[:8])
        yield Event.FromString(content[12 : 12 + size])
        content = content[16 + size :]


@dataclasses.dataclass(frozen=True)
class Counting(Supervised):
    uses_unlabelled = True

    def epoch_metrics(self, state, labels):
        target = labels.target & labels.valid
        return {
            "windows": labels.valid.sum(),
            "targets": target.sum(),
            "target_session": jnp.where(target, labels.session, -1).max(),
            "labelled_targets": (target & ~labels.candidates.all(-1)).sum(),
            "target_person": jnp.where(target, labels.subject, -1).max(),
        }


def test_each_epoch_is_written_as_it_ends(tmp_path):
    rows, on_disk = [], []

    def callback(row):
        rows.append(row)
        on_disk.append(len(pd.read_csv(tmp_path / "history.csv")))

    fields = {"labels.noise": 0.3, "train.validation": 0.25, "train.record_test": True}
    finished = eegjax.run(TINY | fields, tmp_path, method=Counting(), callback=callback)
    assert on_disk == list(range(1, 25))
    heard = pd.DataFrame(rows).sort_values(["fold", "epoch"], ignore_index=True)
    history = pd.read_csv(tmp_path / "history.csv")
    pd.testing.assert_frame_equal(history, heard, check_like=True, check_dtype=False)
    assert set(history.windows) == {6 * 5}  # of 12 trials, 4 are tested and 2 validate
    last = history[history.epoch == 8].test_accuracy_do_not_select
    np.testing.assert_allclose(last, finished.results.accuracy)
    (path,) = tmp_path.glob("tensorboard/*/seed0-fold1/events.out.tfevents*")
    logged = [{v.tag: v.simple_value for v in e.summary.value} for e in events_in(path) if e.step]
    for column in ("loss", "validation_accuracy", "corrected", "spoiled", "windows"):
        np.testing.assert_allclose(pd.DataFrame(logged)[column], heard[heard.fold == 1][column])


def test_recording_the_test_score_changes_no_prediction(tmp_path):
    for name, recorded in (("a", False), ("b", True)):
        run(tmp_path / name, method__name="jo", labels__noise=0.3, train__record_test=recorded)
    assert len({(tmp_path / name / "predictions.csv").read_text() for name in "ab"}) == 1


def test_a_method_sees_the_target_person_without_labels(tmp_path):
    fields = {"data.simulation.subjects": 3, "split.protocol": "subject", "train.epochs": 1}
    finished = eegjax.run(TINY | fields | {"split.transductive": True}, tmp_path, method=Counting())
    history = pd.read_csv(tmp_path / "history.csv")
    assert history[["windows", "targets", "labelled_targets"]].values.tolist() == [[180, 60, 0]] * 3
    assert [f"sim0{n + 1:.0f}" for n in history.target_person] == history.subject.tolist()
    assert history.target_session.tolist() == [0, 1, 2]  # each person has one
    assert finished.summary["transductive"]


def test_the_progress_line_gets_the_latest_epoch(tmp_path):
    with mock.patch("eegjax.support.progress.set_note") as set_note:
        run(tmp_path, split__only=0)
    loss = pd.read_csv(tmp_path / "history.csv").loss.iloc[-1]
    set_note.assert_called_with(f"epoch 8, loss {loss:.3f}")


def test_early_stopping_predicts_with_the_best_epoch(tmp_path):
    fields = {"train.validation": 0.4, "train.patience": 3, "train.record_test": True}
    finished = run(tmp_path, **fields, train__epochs=60, train__learning_rate=0.05)
    history = pd.read_csv(tmp_path / "history.csv").dropna(subset="loss")
    for fold, rows in history.groupby("fold"):
        validation = rows.validation_accuracy
        assert len(rows) == validation.argmax() + 1 + 3 < 60
        best = rows[validation == validation.max()].iloc[-1]
        assert finished.results.accuracy[fold] == pytest.approx(best.test_accuracy_do_not_select)
    assert "held out for validation" in (tmp_path / "report.html").read_text("utf-8")


def test_any_transformation_trains_and_another_is_refused(tmp_path):
    named = run(tmp_path / "named", train__optimizer="rmsprop", train__weight_decay=0)
    passed = eegjax.run(TINY, tmp_path / "passed", optimizer=optax.rmsprop(3e-3))
    pd.testing.assert_series_equal(named.results.auc, passed.results.auc)
    eegjax.run(TINY, tmp_path / "passed", optimizer=optax.rmsprop(3e-3))
    with pytest.raises(eegjax.InputError, match="Your code has changed"):
        eegjax.run(TINY, tmp_path / "passed", optimizer=optax.rmsprop(1e-3))


@pytest.mark.slow
def test_a_kept_capsule_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = run_example("how-to/training.md", "keep_weights")["network"]
    test, predictions = network["test"], pd.read_csv("runs/kept/predictions.csv")
    assert test["window"].tolist() == predictions.window.tolist()
    longest = np.linalg.norm(test["capsules"], axis=-1).argmax(-1)
    np.testing.assert_array_equal(longest, predictions.filter(like="p_").values.argmax(-1))
    np.testing.assert_allclose(test["couplings"].sum(1), 1, rtol=1e-5)
    assert test["couplings"].std() > 0
    assert network["label_state"]


def test_kept_variables_reproduce_the_predictions(tmp_path):
    config = TINY | {"model.name": "mlp", "method.name": "proden", "train.keep_weights": True}
    network = eegjax.run(config, tmp_path).network(fold=1)
    arrays, scaler = eegjax.as_arrays(config), network["scaler"]
    x = (arrays.x[arrays.test[1]] - scaler["offset"][None]) / scaler["scale"][None]
    output = eegjax.models.MLP(2).apply(network["variables"], x)
    np.testing.assert_allclose(output.embedding, network["test"]["embeddings"], atol=1e-5)
    probs = pd.read_csv(tmp_path / "predictions.csv").query("fold == 1").filter(like="p_").values
    np.testing.assert_allclose(np.diff(np.log(probs)), np.diff(output.logits), atol=1e-3)


def test_fine_tuning_starts_from_the_weights_and_export_needs_no_eegjax(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = str(write_study(tmp_path / "study"))
    assert main(["fit", table, "--config=recordings", "--model.name=linear", "--workdir=m"]) == 0
    for name, rate in (("still", 1e-9), ("moved", 0.1)):
        flags = [f"--workdir={name}", f"--train.learning_rate={rate}", "--train.epochs=3"]
        assert main(["fit", table, "--from=m", *flags]) == 0
    weights = [saved_model.load(tmp_path / name).weights for name in ("m", "still", "moved")]
    first, still, moved = (w["variables"]["params"]["Dense_0"] for w in weights)
    np.testing.assert_allclose(still["kernel"], first["kernel"], atol=1e-6)
    assert np.abs(moved["kernel"] - first["kernel"]).max() > 0.05

    eegjax.load_model("m").export("net.jax")
    scaler, shape = weights[0]["scaler"], saved_model.load(tmp_path / "m").card.input_shape
    scaled = np.random.default_rng(0).normal(size=(5, *shape))
    np.save("x.npy", (scaled * scaler["scale"] + scaler["offset"]).astype(np.float32))
    script = code_with("how-to/training.md", "deserialize") + (
        "import numpy, sys\nprint(predict('net.jax', numpy.load('x.npy')).tolist())\n"
        "assert not {'eegjax', 'flax'} & sys.modules.keys()"
    )
    probs = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    logits = scaled.reshape(5, -1) @ first["kernel"] + first["bias"]
    np.testing.assert_allclose(np.diff(np.log(probs)), np.diff(logits), atol=1e-3)
