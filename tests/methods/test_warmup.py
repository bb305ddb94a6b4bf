import jax
import jax.numpy as jnp
import numpy as np
import pytest

from eegjax.methods import warmup
from eegjax.methods.base import Batch, Clock, Labels
from eegjax.methods.joint_optimisation import JointOptimisation
from eegjax.models.output import Output
from tests.helpers import blobs, fit, training_set_for

WINDOWS, EPOCHS = 3000, 8
HELD_OUT = np.arange(WINDOWS) % 10 == 9
METHOD = JointOptimisation(warmup="held_out")


def study(wrong, classes=2, seed=0):
    """The true classes, and labels of which the share `wrong` name another."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(classes, size=WINDOWS)
    noisy = (truth + (rng.random(WINDOWS) < wrong) * rng.integers(1, classes, WINDOWS)) % classes
    return truth, Labels(np.eye(classes, dtype=bool)[noisy], np.arange(WINDOWS), truth >= 0)


def network(truth, separation, seed=1):
    """The probabilities of a network that has memorised nothing."""
    one_hot = np.eye(truth.max() + 1)[truth]
    logits = separation * one_hot + np.random.default_rng(seed).normal(size=one_hot.shape)
    return np.float32(np.exp(logits) / np.exp(logits).sum(-1, keepdims=True))


def memorised(probs, labels):
    return np.where(HELD_OUT[:, None], probs, 0.1 + 0.8 * labels.candidates)


def batch_at(epoch, labels):
    return Batch(None, np.arange(WINDOWS), labels.candidates, labels.valid, Clock(epoch, EPOCHS), 0)


def states_by_epoch(outputs, labels):
    state, states = METHOD.init(labels, {}, Output(outputs[0], outputs[0])), []
    for epoch, probs in enumerate(outputs):
        batch = batch_at(epoch, labels)
        state = METHOD.after_step(state, Output(jnp.log(probs), probs), batch)
        states.append(state := METHOD.after_epoch(state, labels, batch.clock))
    return states


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    ("wrong", "separation"), [(0.3, 3), (0.4, 2.5), (0.0, 2), (0.02, 2), (0.3, 0)]
)
def test_a_network_beats_the_labels_if_it_is_right_more_often(classes, wrong, separation):
    """For networks that are right when confident, as the check assumes, or that know nothing."""
    truth, labels = study(wrong, classes)
    probs = network(truth, separation)
    assert warmup.beats_labels(probs, labels) == (np.mean(probs.argmax(-1) == truth) > 1 - wrong)


def test_a_network_that_knows_nothing_rarely_passes_either_check():
    checks = jax.jit(lambda *args: (warmup.beats_labels(*args), warmup.memorises(*args)))
    passed = []
    for seed in range(200):
        truth, labels = study(0.3, seed=seed)
        passed.append(checks(network(truth, 0, seed=1000 + seed), labels))
    assert np.mean(passed, 0).max() <= 0.05


def test_a_network_that_always_names_the_commonest_class_does_not_beat_the_labels():
    rare = np.arange(WINDOWS) % 7 == 0
    labels = Labels(np.c_[~rare, rare], np.arange(WINDOWS), np.ones(WINDOWS, bool))
    assert not warmup.beats_labels(0.1 * network(1 * rare, 0) + np.float32([0.9, 0]), labels)


@pytest.mark.parametrize("period", [2, 4, 5, 10])
def test_periodic_classes_are_all_held_out(period):
    candidates = np.eye(period, dtype=bool)[np.arange(WINDOWS) % period]
    held_out = warmup.held_out_of(Labels(candidates, np.arange(WINDOWS), np.ones(WINDOWS, bool)))
    np.testing.assert_allclose(candidates[held_out].mean(0), 1 / period, atol=0.01)


def test_padding_is_not_judged():
    truth, labels = study(0.3)
    valid = np.arange(WINDOWS) < 1500
    probs = jnp.where(valid[:, None], network(truth, 3), 0.999 - 0.998 * labels.candidates)
    assert not warmup.beats_labels(probs, labels)
    assert warmup.beats_labels(probs, labels._replace(valid=valid))


@pytest.mark.parametrize(("memorises_from", "starts"), [(3, 3), (EPOCHS, 5)])
def test_relabelling_starts_with_memorising_or_after_three_quarters(memorises_from, starts):
    truth, labels = study(0.3)
    probs = network(truth, 3)
    outputs = [memorised(probs, labels) if e == memorises_from else probs for e in range(EPOCHS)]
    for epoch, state in enumerate(states_by_epoch(outputs, labels)):
        if epoch < starts:
            np.testing.assert_array_equal(state.targets, labels.candidates)
        else:
            assert np.mean(state.targets.argmax(-1) == truth) > 0.85


def test_labels_that_are_better_than_the_network_are_kept():
    truth, labels = study(0.02)
    last = states_by_epoch([memorised(network(truth, 1), labels)] * EPOCHS, labels)[-1]
    np.testing.assert_array_equal(last.targets, labels.candidates)


@pytest.mark.parametrize(
    ("epoch", "started", "waits"), [(5, False, True), (6, False, False), (2, True, False)]
)
def test_held_out_labels_reach_the_loss_only_after_the_warmup(epoch, started, waits):
    truth, labels = study(0.3)
    output = Output(jnp.log(probs := network(truth, 1)), probs)
    state = METHOD.init(labels, {}, output).replace(started=jnp.array(started))
    losses = [
        METHOD.loss(state.replace(targets=targets), output, batch_at(epoch, labels))
        for targets in (state.targets, 1 - state.targets)
    ]
    np.testing.assert_array_equal(losses[0] == losses[1], HELD_OUT & waits)


@pytest.mark.slow
def test_folds_trained_together_each_decide_for_themselves():
    x, y = blobs(WINDOWS, classes=2, shape=(4, 6), separation=0.7)
    rng = np.random.default_rng(1)
    order = rng.permutation(WINDOWS)
    x, y = x[order], y[order]
    wrong, contrary = (np.where(flip, 1 - y, y) for flip in (rng.random(WINDOWS) < 0.3, HELD_OUT))
    repaired, kept = fit(
        x,
        [training_set_for(wrong), training_set_for(contrary, rows=range(2900))],
        method__name="jo",
        method__warmup="held_out",
        train__epochs=30,
        train__parallel_folds=2,
    )
    assert np.mean(repaired.belief.argmax(-1) == y) > 0.8
    np.testing.assert_array_equal(kept.belief.argmax(-1), contrary[:2900])
