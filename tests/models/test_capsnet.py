import functools
import shutil
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from eegjax import InputError, ops
from eegjax.models import BandCapsNet
from eegjax.models.capsnet import CapsNet
from eegjax.models.capsule_layers import kernel_applies
from eegjax.models.mlf_capsnet import MLFCapsNet
from tests import references
from tests.helpers import ROOT


def count(model, shape):
    variables = jax.eval_shape(model.init, jax.random.key(0), np.zeros((1, *shape), np.float32))
    return sum(leaf.size for leaf in jax.tree.leaves(variables["params"]))


@pytest.mark.parametrize(
    ("model", "on_deap", "on_dreamer"),
    [
        (CapsNet(2), 8_999_680, 3_335_680),
        (MLFCapsNet(2), 29_053_952, 11_568_896),
        (MLFCapsNet(2, bottleneck=False), 52_515_584, 20_506_112),
    ],
)
def test_sizes_are_the_papers(model, on_deap, on_dreamer):
    assert (count(model, (32, 128)), count(model, (14, 128))) == (on_deap, on_dreamer)


@pytest.mark.parametrize("kind", [CapsNet, MLFCapsNet])
def test_initial_values_are_those_of_the_named_framework(kind):
    x, taps, width = np.zeros((1, 8, 16), np.float32), 4 * 4, 32
    keras, torch = (
        jax.jit(kind(2, width, kernel=4, **option).init)(jax.random.key(0), x)["params"]
        for option in ({}, {"initializer": "torch"})
    )
    for name, inputs in (("first", 1), ("second", width)):
        glorot, kaiming = np.sqrt(6 / (taps * (inputs + width))), 1 / np.sqrt(taps * inputs)
        assert 0.95 * glorot < np.abs(keras[f"{name}_kernel"]).max() <= glorot
        assert 0.95 * kaiming < np.abs(torch[f"{name}_kernel"]).max() <= kaiming
        assert not keras[f"{name}_bias"].any()
        assert 0.7 * kaiming < np.abs(torch[f"{name}_bias"]).max() <= kaiming
    assert np.std(torch["EmotionCapsules_0"]["transforms"]) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize(
    "model",
    [
        CapsNet(3, width=16, kernel=4),
        MLFCapsNet(3, width=8, kernel=6),
        MLFCapsNet(3, width=8, kernel=3, stride=2, bottleneck=False),
    ],
)
def test_matches_numpy_layer_by_layer(model):
    rng, multi_level = np.random.default_rng(0), isinstance(model, MLFCapsNet)
    x = rng.normal(size=(3, 13, 31)).astype(np.float32)
    shapes = jax.eval_shape(model.init, jax.random.key(0), x)["params"]
    params = jax.tree.map(lambda p: np.float32(0.1 * rng.normal(size=p.shape)), shapes)

    def layer(name, maps, stride=1, same=False):
        return (
            references.convolve(maps, params[f"{name}_kernel"], stride, same)
            + params[f"{name}_bias"]
        )

    lower = layer("first", x[..., None], model.stride if multi_level else 1).clip(0)
    if multi_level:
        maps = np.concatenate([lower, layer("second", lower, same=True)], -1)
        maps = layer("bottleneck", maps) if model.bottleneck else maps
    else:
        maps = layer("second", lower, 2)
    primary = references.squash(maps.reshape(3, -1, 8))
    lengths = np.linalg.norm(
        references.route(primary, params["EmotionCapsules_0"]["transforms"]), axis=-1
    )
    output = jax.jit(model.apply)({"params": params}, x)
    references.assert_close(output.lengths, lengths)
    references.assert_close(jax.nn.softmax(output.logits), lengths / lengths.sum(-1, keepdims=True))


def test_impossible_sizes_are_explained():
    with pytest.raises(InputError, match=r"model\.kernel=9 .* 8 channels.* Use 4 or less"):
        count(CapsNet(2, kernel=9), (8, 128))
    with pytest.raises(InputError, match="multiple of 8"):
        count(CapsNet(2, width=12), (8, 128))


SMALL = [
    (functools.partial(CapsNet, 3, 8, 3, initializer="torch"), (2, 6, 12)),
    (functools.partial(MLFCapsNet, 3, 8, 3), (2, 6, 12)),
    (functools.partial(BandCapsNet, 3, 8), (2, 4, 6)),
]


def lengths_of(model, shape):
    x = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    return jax.jit(model.init_with_output)(jax.random.key(0), x)[0].lengths


def test_the_defaults_take_the_kernel():
    """After an edit of ops/capsules.py that the kernel still equals, record the new version."""
    assert kernel_applies(ops.squash, ops.route)


@pytest.mark.parametrize(("build", "shape"), SMALL)
def test_squashing_and_routing_are_fields(build, shape):
    def plain_route(u, w, iterations):
        return ops.route(u, w, iterations)

    def constant_route(u, w, iterations):
        return jnp.full((len(u), len(w), 16), iterations / 40)

    def to_half_length(s):
        return s / (2 * jnp.linalg.norm(s, axis=-1, keepdims=True))

    references.assert_close(lengths_of(build(route=plain_route), shape), lengths_of(build(), shape))
    np.testing.assert_allclose(lengths_of(build(route=constant_route), shape), 0.3, atol=1e-5)
    np.testing.assert_allclose(lengths_of(build(squash=to_half_length), shape), 0.5, atol=1e-5)


def test_an_edit_of_squash_in_a_clone_changes_the_network(tmp_path):
    clone = shutil.copytree(ROOT / "eegjax", tmp_path / "eegjax")
    source = (clone / "ops/capsules.py").read_text(encoding="utf-8")
    edited = source.replace(
        "squared / ((1 + squared) * jnp.sqrt(squared + EPSILON))", "0.5 / squared**0.5"
    )
    (clone / "ops/capsules.py").write_text(edited, encoding="utf-8")
    code = """
import jax
from eegjax.models import CapsNet
x = jax.numpy.ones((1, 6, 12))
print(*jax.jit(CapsNet(2, 8, 3).init_with_output)(jax.random.key(0), x)[0].lengths[0])
"""
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    np.testing.assert_allclose(np.array(ran.stdout.split(), float), [0.5, 0.5], atol=1e-5)
    assert "was edited" in ran.stderr
