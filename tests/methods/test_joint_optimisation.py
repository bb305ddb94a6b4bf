import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

from eegjax.methods.base import Batch, Clock, Labels
from eegjax.methods.joint_optimisation import JointOptimisation, relabelled
from eegjax.models.output import Output
from tests.helpers import blobs, fit, training_set_for

CANDIDATES = np.eye(2, dtype=bool)[[0, 0, 0, 1]]
LABELS = Labels(jnp.array(CANDIDATES), jnp.array([0, 0, 1, 1]), jnp.ones(4, bool))


def capsule_output(lengths):
    lengths = jnp.asarray(lengths)
    return Output(jnp.log(lengths), lengths, lengths)


def batch_at(epoch, epochs, valid=(True,) * 4):
    return Batch(
        None, jnp.arange(4), LABELS.candidates, jnp.array(valid), Clock(epoch, epochs), None
    )


def targets_by_epoch(method, outputs):
    state, history = method.init(LABELS, {}, capsule_output(outputs[0])), []
    for epoch, lengths in enumerate(outputs):
        batch = batch_at(epoch, len(outputs))
        state = method.after_step(state, capsule_output(lengths), batch)
        state = method.after_epoch(state, LABELS, batch.clock)
        history.append(np.asarray(state.targets))
    return history


@pytest.mark.parametrize(("prior", "expected_prior"), [("labels", [3, 1]), ("uniform", [1, 1])])
def test_loss_is_equation_7_without_the_padding(prior, expected_prior):
    lengths = np.array([[0.8, 0.3], [0.2, 0.6], [0.5, 0.1], [0.01, 0.99]])
    method, output = JointOptimisation(prior=prior), capsule_output(lengths)
    batch = batch_at(0, 10, valid=(True, True, True, False))
    loss = batch.mean(method.loss(method.init(LABELS, {}, output), output, batch))
    s = lengths[:3] / lengths[:3].sum(1, keepdims=True)
    margin = np.mean([0.1**2 + 0.5 * 0.2**2, 0.7**2 + 0.5 * 0.5**2, 0.4**2])
    kl, entropy = scipy.stats.entropy(expected_prior, s.mean(0)), scipy.stats.entropy(s, axis=1)
    assert loss == pytest.approx(margin + 0.01 * kl + 0.02 * entropy.mean(), rel=1e-5)


def test_labels_become_the_mean_of_the_last_ten_epochs_after_the_warmup():
    outputs = np.random.default_rng(0).dirichlet([1, 1], (16, 4))
    history = targets_by_epoch(JointOptimisation(update="soft", warmup=0.25), outputs)
    for epoch, targets in enumerate(history):
        expected = CANDIDATES if epoch < 3 else outputs[max(0, epoch - 9) : epoch + 1].mean(0)
        np.testing.assert_allclose(targets, expected, atol=1e-6)


def test_pooling_gives_a_trial_one_label():
    outputs = np.array([[[0.9, 0.1], [0.3, 0.7], [0.2, 0.8], [0.4, 0.6]]])
    (targets,) = targets_by_epoch(JointOptimisation(update="soft", pool=True), outputs)
    np.testing.assert_allclose(targets[:, 0], [0.6, 0.6, 0.3, 0.3], atol=1e-6)


def test_a_model_that_favours_one_class_does_not_collapse_the_labels():
    outputs = np.array([[[0.1, 0.9], [0.1, 0.9], [0.1, 0.9], [0.01, 0.99]]])
    (targets,) = targets_by_epoch(JointOptimisation(), outputs)
    np.testing.assert_array_equal(targets, CANDIDATES)


@pytest.mark.parametrize(
    "model",
    [{"model.name": "mlp"}, {"model.name": "capsnet", "model.width": 8, "model.kernel": 2}],
    ids=["mlp", "capsnet"],
)
@pytest.mark.slow
def test_wrong_labels_are_corrected_and_stay_decided(model):
    x, y = blobs(600, classes=2, shape=(4, 6))
    noisy = np.where(np.random.default_rng(1).random(600) < 0.3, 1 - y, y)
    (fitted,) = fit(
        x,
        [training_set_for(noisy)],
        method__name="jo",
        method__warmup=0.2,
        train__epochs=50,
        **model,
    )
    assert np.mean(fitted.believed[0] == y) < 0.75
    assert np.mean(fitted.belief.argmax(-1) == y) > 0.9
    assert fitted.belief.max(-1).mean() > 0.9


def test_flat_outputs_do_not_give_every_label_to_the_commonest_class():
    truth = np.arange(10) >= 6
    labels = Labels(np.eye(2, dtype=bool)[1 * truth], np.arange(10), np.ones(10, bool))
    probs = np.where(labels.candidates, 0.55, 0.45)
    targets = relabelled(probs, labels, np.array([0.6, 0.4]), pool=False, hard=True)
    np.testing.assert_array_equal(targets, labels.candidates)


def test_sharp_labels_decide_the_clear_windows_and_leave_the_doubtful_mixed():
    first = np.array([0.6, 0.6, 0.5, 0.4, 0.4])
    labels = Labels(np.eye(2, dtype=bool)[[0, 0, 0, 1, 1]], np.arange(5), np.ones(5, bool))
    method = JointOptimisation(update="sharp", prior="uniform", warmup=0)
    state = method.init(labels, {}, Output(np.zeros((1, 2)), np.zeros((1, 2))))
    state = state.replace(history=state.history.at[0].set(np.c_[first, 1 - first]))
    targets = method.after_epoch(state, labels, Clock(0, 1)).targets[:, 0]
    np.testing.assert_allclose(targets, [1, 1, 0.5, 0, 0], atol=0.01)
