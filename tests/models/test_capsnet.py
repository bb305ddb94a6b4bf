import jax
import numpy as np
import pytest

from eegjax import InputError
from eegjax.models.capsnet import CapsNet
from tests import references


def count(model, shape):
    variables = jax.eval_shape(model.init, jax.random.key(0), np.zeros((1, *shape), np.float32))
    return sum(leaf.size for leaf in jax.tree.leaves(variables["params"]))


@pytest.mark.parametrize(("shape", "expected"), [((32, 128), 8_999_680), ((14, 128), 3_335_680)])
def test_size_is_the_papers(shape, expected):
    assert count(CapsNet(2), shape) == expected


def test_matches_numpy():
    rng = np.random.default_rng(0)
    x, model = rng.normal(size=(3, 13, 31)).astype(np.float32), CapsNet(3, width=16, kernel=4)
    params = jax.jit(model.init)(jax.random.key(0), x)["params"]
    params = jax.tree.map(lambda p: np.float32(p + 0.1 * rng.normal(size=p.shape)), params)
    hidden = references.convolve(x[..., None], params["first_kernel"]) + params["first_bias"]
    maps = references.convolve(hidden.clip(0), params["second_kernel"], 2) + params["second_bias"]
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
