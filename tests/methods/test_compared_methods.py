import ast
import importlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

import eegjax
from eegjax.config import registry
from eegjax.methods import Batch, Clock, Coral, CoTeaching, Dann, Mixup
from eegjax.methods.dividemix import clean_probability
from eegjax.models import Output
from tests.helpers import ROOT, blobs, fit, run, scores, training_set_for
from tests.references import assert_close, softmax

RNG = np.random.default_rng(0)
LABELS, VALID = np.arange(12) % 3, np.arange(12) < 10
TARGET = np.arange(12) % 5 > 2
BASELINES = {"model": ("tsception", "conformer")}
BASELINES["method"] = ("coteaching", "dividemix", "mixup", "dann", "coral")


def batch_of(x=None, epoch=5, target=None):
    candidates = np.eye(3, dtype=bool)[LABELS] | (False if target is None else target[:, None])
    parts = x, jnp.arange(12), jnp.array(candidates), jnp.array(VALID), Clock(jnp.array(epoch), 10)
    return Batch(*parts, jax.random.key(0), target=target)


@pytest.mark.parametrize(("part", "name"), [(p, n) for p in BASELINES for n in BASELINES[p]])
def test_a_baseline_imports_only_what_users_can(part, name):
    packages = eegjax, eegjax.ops, eegjax.models, eegjax.methods
    public = [getattr(package, n) for package in packages for n in dir(package) if n[0] != "_"]
    for node in ast.walk(ast.parse((ROOT / f"eegjax/{part}s/{name}.py").read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("eegjax"):
            for alias in node.names:
                imported = getattr(importlib.import_module(node.module), alias.name)
                assert any(imported is offered for offered in public), alias.name


@pytest.mark.slow
def test_a_copy_of_a_baseline_s_file_is_a_method_of_one_s_own(tmp_path):
    (tmp_path / "mine.py").write_text((ROOT / "eegjax/methods/coral.py").read_text())
    for folder, name in (("built_in", "coral"), ("copy", f"{tmp_path}/mine.py:Coral")):
        assert run(tmp_path / folder, method__name=name).summary["transductive"]
    assert scores(tmp_path / "built_in").equals(scores(tmp_path / "copy"))
    assert registry.declaration("method", "dann").defaults == {"split.transductive": True}


@pytest.mark.parametrize(("epoch", "kept"), [(0, 10), (1, 8), (7, 6)])
def test_each_co_taught_network_learns_from_its_peer_s_smallest_losses(epoch, kept):
    logits = RNG.normal(size=(2, 12, 3)).astype(np.float32)
    losses = -np.log(softmax(logits))[:, np.arange(10), LABELS[:10]]
    picks = losses.argsort(-1)[:, :kept]
    batch, method = batch_of(epoch=epoch), CoTeaching(forget_rate=0.4, warmup=0.2)
    actual = batch.mean(method.loss(None, Output(logits, logits), batch))
    assert_close(actual, losses[0, picks[1]].mean() + losses[1, picks[0]].mean())


def test_mixup_blends_windows_and_labels_alike_and_never_with_padding():
    mixed, targets = eegjax.ops.mixup(jax.random.key(0), jnp.eye(12), np.eye(3)[LABELS], VALID, 0.7)
    assert_close(np.diag(mixed)[:10], np.full(10, 0.7))
    assert_close(mixed[:10].sum(0), VALID * 1.0)
    assert_close(targets, mixed @ np.eye(3)[LABELS])
    logits, seen = RNG.normal(size=(12, 3)).astype(np.float32), []

    def forward(variables, x, key):
        seen.append(np.array(x))
        return Output(logits, logits), variables

    loss, _ = Mixup(alpha=8.0).objective(forward, {}, (), batch_of(jnp.eye(12)))
    assert 0.1 < seen[0].max() < 0.9
    assert_close(loss, -(seen[0] @ np.eye(3)[LABELS] * np.log(softmax(logits)))[:10].sum() / 10)


def test_the_mixture_of_losses_is_scikit_learn_s():
    losses = np.r_[RNG.gamma(2, 0.1, 300), RNG.normal(2, 0.5, 100), np.full(20, 50)]
    scaled = ((losses[:400] - losses[:400].min()) / np.ptp(losses[:400]))[:, None]
    mixture = GaussianMixture(2, reg_covar=5e-4, tol=1e-8, random_state=0).fit(scaled)
    actual = clean_probability(jnp.array(losses), np.arange(420) < 400)
    assert_close(actual[:400], mixture.predict_proba(scaled)[:, mixture.means_.argmin()], 5e-3)
    assert not actual[400:].any()


def test_coral_s_term_is_its_paper_s():
    logits, embedding = np.float32(RNG.normal(size=(12, 3))), np.float32(RNG.normal(size=(12, 4)))
    source, batch = VALID & ~TARGET, batch_of(target=TARGET)
    gap = np.cov(embedding[source].T) - np.cov(embedding[VALID & TARGET].T)
    expected = -np.log(softmax(logits))[source, LABELS[source]].mean() + 3 * np.sum(gap**2) / 64
    assert_close(batch.mean(Coral(3.0).loss((), Output(logits, embedding), batch)), expected)


def test_dann_reverses_the_domain_gradient_for_the_model_alone():
    embedding, logits = jnp.array(RNG.normal(size=(12, 4))), jnp.zeros((12, 3))
    head = Dann().init_params(jax.random.key(0), Output(logits[:1], embedding[:1]))

    def ours(head, embedding):
        def forward(variables, x, key):
            return Output(logits, x), variables

        batch = batch_of(embedding, target=TARGET)
        return Dann(0.5).objective(forward, {"params": {"method": head}}, (), batch)[0]

    def domain_loss(head, embedding):
        first, second = head.values()
        hidden = jnp.maximum(embedding @ first["kernel"] + first["bias"][None], 0)
        p = jax.nn.sigmoid(hidden @ second["kernel"][:, 0] + second["bias"][0])
        return -(jnp.log(p[VALID & TARGET]).mean() + jnp.log(1 - p[VALID & ~TARGET]).mean()) / 2

    actual, expected = (jax.jit(jax.grad(f, (0, 1)))(head, embedding) for f in (ours, domain_loss))
    jax.tree.map(assert_close, actual[0], expected[0])
    assert_close(actual[1], -0.5 * (2 / (1 + np.exp(-10 * 0.5)) - 1) * expected[1])


@pytest.mark.slow
def test_co_teaching_and_dividemix_resist_memorising_wrong_labels():
    x, y = blobs(1200, classes=3, shape=(8, 10), separation=0.5)
    noisy = np.where(np.arange(1200) % 10 < 3, (y + 1 + np.arange(1200) // 10 % 2) % 3, y)
    fields = {"model.hidden": 128, "train.epochs": 40, "train.learning_rate": 3e-3}
    options = {"supervised": {}, "coteaching": {"method.forget_rate": 0.3, "method.warmup": 0.05}}
    options |= {"dividemix": {"method.warmup": 0.05}}
    fits = {
        name: fit(x, [training_set_for(noisy, range(600))], method__name=name, **fields, **extra)[0]
        for name, extra in options.items()
    }
    accuracy = {name: np.mean(fits[name].predict(x[600:]).argmax(-1) == y[600:]) for name in fits}
    assert min(accuracy["coteaching"], accuracy["dividemix"]) > accuracy["supervised"] + 0.1
    for name in ("coteaching", "dividemix"):
        assert np.mean(fits[name].belief.argmax(-1) == y[:600]) > 0.85  # of which 0.7 were right


@pytest.mark.slow
def test_dann_and_coral_adapt_to_a_planted_shift():
    y, tested = np.arange(800) % 2, np.arange(800) >= 400
    x = np.random.default_rng(0).normal(size=(800, 1, 4)).astype(np.float32)
    x[:, 0, 0] += 3 * y
    # A shortcut among the others, and only loud noise for the new person.
    x[:, 0, 1] = np.where(tested, 8 * x[:, 0, 1], 0.3 * x[:, 0, 1] + 2 * y - 1)
    candidates = np.eye(2, dtype=bool)[y] | tested[:, None]
    fields = {"model.hidden": 16, "train.epochs": 200, "train.batch_size": 128}
    fields |= {"train.learning_rate": 3e-3, "data.scaling": "none"}
    sets, accuracy = [training_set_for(candidates, seed=s, tested=tested) for s in range(5)], {}
    for name, extra in {"supervised": {}, "dann": {}, "coral": {"method.alpha": 10}}.items():
        fits = fit(x, sets, method__name=name, **fields, **extra)
        accuracy[name] = np.mean([f.predict(x[tested]).argmax(-1) == y[tested] for f in fits])
    assert min(accuracy["dann"], accuracy["coral"]) > accuracy["supervised"] + 0.1, accuracy
