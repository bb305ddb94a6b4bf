import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from eegjax import ops
from eegjax.methods.base import Batch, Clock, Labels
from eegjax.methods.cavl import Cavl
from eegjax.methods.cr import ConsistencyRegularisation
from eegjax.methods.dnpl import Dnpl
from eegjax.methods.lw import LeveragedWeighted
from eegjax.methods.pico import Pico
from eegjax.methods.proden import Proden
from eegjax.models.output import Output
from eegjax.ops import partial
from tests.helpers import blobs, fit, training_set_for
from tests.methods import authors_values as authors
from tests.references import softmax

METHODS = {
    "dnpl": Dnpl(),
    "proden": Proden(),
    "cavl": Cavl(),
    "cr": ConsistencyRegularisation(),
} | {
    f"lw_{kind}_beta{beta}": LeveragedWeighted(beta=beta, kind=kind)
    for kind in ("sigmoid", "cross_entropy")
    for beta in (0, 1, 2)
}
LABELS = Labels(jnp.array(authors.CANDIDATES), jnp.array([0, 0, 1, 1]), jnp.ones(4, bool))
UNIFORM = authors.CANDIDATES / authors.CANDIDATES.sum(-1, keepdims=True)


def one_step(method, state, seen=None):
    """The loss, its gradient and the next state, for a model that gives the authors' logits."""

    def objective(logits):
        views = iter([logits, authors.WEAK_LOGITS, authors.STRONG_LOGITS])

        def forward(variables, x, key):
            if seen is not None:
                seen.append(x)
            return Output(z := jnp.asarray(next(views)), z), {"passes": variables["passes"] + 1}

        x, key = jnp.zeros((4, 5000)), jax.random.key(0)
        batch = Batch(x, jnp.arange(4), LABELS.candidates, LABELS.valid, Clock(15, 30), key)
        return method.objective(forward, {"passes": 0}, jnp.asarray(state), batch)

    (loss, (variables, state)), grad = jax.value_and_grad(objective, has_aux=True)(
        jnp.asarray(authors.LOGITS)
    )
    return loss, grad, state, variables["passes"]


@pytest.mark.parametrize("name", METHODS)
def test_loss_gradient_and_update_match_the_authors_code(name):
    family = name.split("_")[0]
    loss, grad, state, _ = one_step(
        METHODS[name], authors.LW_WEIGHTS if family == "lw" else authors.CONFIDENCE
    )
    assert loss == pytest.approx(authors.LOSSES[name][0], abs=1e-4)
    np.testing.assert_allclose(grad, authors.LOSSES[name][1], atol=1e-4)
    if family != "dnpl":
        np.testing.assert_allclose(state, authors.NEXT_CONFIDENCE[family], atol=1e-4)


@pytest.mark.parametrize("kind", [Proden, Cavl, LeveragedWeighted, ConsistencyRegularisation])
def test_without_disambiguation_the_first_state_stays(kind):
    method = kind(disambiguate=False)
    first = method.init(LABELS, {}, None)
    loss, _, state, _ = one_step(method, first)
    np.testing.assert_array_equal(state, first)
    p, inside = softmax(authors.LOGITS), authors.CANDIDATES
    expected = {
        LeveragedWeighted: np.where(inside, -np.log(p), -2 * np.log(1 - p)),
        ConsistencyRegularisation: np.where(inside, 0, -np.log(1 - p)),
    }.get(kind, -UNIFORM * np.log(p))
    assert loss == pytest.approx(expected.sum(-1).mean(), rel=1e-5)


@pytest.mark.parametrize(("as_published", "passes"), [(False, 1), (True, 3)])
def test_crs_views_and_their_effect_on_batch_statistics(as_published, passes):
    seen = []
    assert (
        one_step(ConsistencyRegularisation(as_published=as_published), UNIFORM, seen)[3] == passes
    )
    np.testing.assert_allclose(
        [(x.mean(), x.std()) for x in seen], [(0, 0), (0.5, 0.2), (0.5, 0.8)], atol=0.02
    )


def test_pooling_averages_a_trial_within_each_windows_candidates():
    pooled = Proden(pool=True).after_epoch(jnp.asarray(authors.CONFIDENCE), LABELS, Clock(0, 1))
    expected = np.repeat(authors.CONFIDENCE.reshape(2, 2, 5).mean(1), 2, 0) * authors.CANDIDATES
    np.testing.assert_allclose(pooled, expected / expected.sum(-1, keepdims=True), atol=1e-6)


@pytest.mark.parametrize("scale", [0, 1, 1e4])
def test_every_candidate_set_gives_proper_confidences_and_finite_losses(scale):
    candidates = np.array(list(itertools.product([False, True], repeat=4))[1:] * 16)
    signs = np.repeat(list(itertools.product([-1, 1], repeat=4)), 15, 0)
    logits = jnp.asarray(scale * signs * np.random.default_rng(0).choice([1, 0.5], signs.shape))
    views = jnp.stack([logits, -logits, logits])
    weights = ops.lw_weights(logits, candidates)
    for confidence in (
        ops.proden_confidence(logits, candidates),
        ops.cavl_confidence(logits, candidates),
        partial.cr_confidence(views, candidates),
        weights * candidates,
    ):
        np.testing.assert_allclose(confidence.sum(-1), 1, atol=1e-5)
        assert not np.asarray(confidence)[~candidates].any()
    np.testing.assert_allclose((weights * ~candidates).sum(-1), ~candidates.all(-1), atol=1e-5)

    def total(z):
        losses = [
            ops.lw_loss(z, candidates, weights, 2.0, kind) for kind in ("sigmoid", "cross_entropy")
        ]
        losses += [ops.dnpl_loss(z, candidates), partial.non_candidate_loss(z, candidates)]
        return jnp.sum(
            jnp.stack([*losses, partial.consistency_loss(z[None], weights * candidates)])
        )

    value, grad = jax.value_and_grad(total)(logits)
    assert np.isfinite(value)
    assert np.isfinite(grad).all()


def unit(v):
    return v / np.maximum(np.linalg.norm(v, axis=-1, keepdims=True), 1e-12)


class ReferencePico:
    """PiCO one sample at a time, for a linear model with an embedding."""

    def __init__(self, method, candidates, params):
        self.method, self.candidates, self.key_params = method, candidates, params
        self.confidence = candidates / candidates.sum(-1, keepdims=True)
        self.prototypes, self.queue = np.zeros((3, 4)), []

    def contrast(self, i, queries, keys, predicted):
        if not self.method.disambiguate:
            return -np.log(
                softmax(np.array([keys[i], *(k for k, _ in self.queue)]) @ queries[i] / 0.07)[0]
            )
        pool = [
            *zip(queries, predicted, strict=True),
            *zip(keys, predicted, strict=True),
            *self.queue,
        ]
        del pool[i]
        probs = softmax(np.array([vector for vector, _ in pool]) @ queries[i] / 0.07)
        return -np.mean(
            [np.log(p) for p, (_, c) in zip(probs, pool, strict=True) if c == predicted[i]]
        )

    def step(self, params, x, key_x, rows, phi):
        probs, queries = softmax(x @ params[:, :3]), unit(x @ params[:, 3:])
        predicted = [
            np.argmax(p * self.candidates[row]) for p, row in zip(probs, rows, strict=True)
        ]
        scores = softmax(queries @ self.prototypes.T)
        for label, query in zip(predicted, queries, strict=True):
            self.prototypes[label] = 0.99 * self.prototypes[label] + 0.01 * query
        self.prototypes = unit(self.prototypes)
        self.key_params = 0.999 * self.key_params + 0.001 * params
        keys, losses = unit(key_x @ self.key_params[:, 3:]), []
        for i, row in enumerate(rows):
            if self.method.disambiguate:
                best = np.eye(3)[np.argmax(scores[i] * self.candidates[row])]
                self.confidence[row] = phi * self.confidence[row] + (1 - phi) * best
            contrast = self.contrast(i, queries, keys, predicted) if self.method.contrastive else 0
            losses.append(-self.confidence[row] @ np.log(probs[i]) + 0.5 * contrast)
        self.queue = [*self.queue, *zip(keys, predicted, strict=True)][-self.method.queue_size :]
        return np.mean(losses)


@pytest.mark.parametrize("as_published", [True, False])
@pytest.mark.parametrize("disambiguate", [True, False])
@pytest.mark.parametrize("contrastive", [True, False])
def test_picos_steps_match_a_numpy_loop(contrastive, disambiguate, as_published):
    rng = np.random.default_rng(0)
    method = Pico(disambiguate, contrastive=contrastive, as_published=as_published, queue_size=11)
    x, params = rng.normal(size=(12, 6)), rng.normal(size=(6, 7))
    candidates = np.eye(3, dtype=bool)[rng.integers(3, size=12)] | (rng.random((12, 3)) < 0.5)

    @jax.jit
    def step(params, state, batch):
        seen = []

        def forward(variables, x, key):
            seen.append(x)
            return Output(*jnp.split(x @ variables["params"], [3], -1)), variables

        loss, (_, state) = method.objective(forward, {"params": params}, state, batch)
        return loss, state, seen[-1]

    labels = Labels(jnp.array(candidates), jnp.arange(12), jnp.ones(12, bool))
    state = method.init(labels, {"params": jnp.array(params)}, Output(None, jnp.zeros((1, 4))))
    reference = ReferencePico(method, candidates, params)
    for epoch, count in enumerate([5, 3, 5, 1, 4, 5]):
        rows, params = rng.permutation(12)[:5], params + rng.normal(size=params.shape)
        batch = Batch(
            x[rows],
            rows,
            candidates[rows],
            np.arange(5) < count,
            Clock(epoch, 6),
            jax.random.key(epoch),
        )
        loss, state, key_x = step(params, state, batch)
        assert np.allclose(key_x, x[rows]) == (as_published or not contrastive)
        phi = 0.99 if as_published else 0.95 - 0.15 * epoch / 6
        expected = reference.step(
            params, x[rows[:count]], np.asarray(key_x[:count]), rows[:count], phi
        )
        assert loss == pytest.approx(expected, rel=1e-4)
        np.testing.assert_allclose(state.confidence, reference.confidence, atol=1e-5)
        if disambiguate:
            np.testing.assert_allclose(state.prototypes, reference.prototypes, atol=1e-4)


def test_pico_contrasts_only_a_model_that_has_an_embedding():
    x, y = blobs(60)
    candidates = np.eye(3, dtype=bool)[y] | (np.random.default_rng(0).random((60, 3)) < 0.4)
    fields = {"model.name": "linear", "method.name": "pico", "train.epochs": 3}
    with_contrast, without = (
        fit(x, [training_set_for(candidates)], method__contrastive=contrastive, **fields)[
            0
        ].predict(x)
        for contrastive in (True, False)
    )
    np.testing.assert_allclose(with_contrast, without, atol=1e-6)
    assert np.mean(with_contrast.argmax(-1) == y) > 0.9
