import jax
import numpy as np
import pytest

from eegjax.kernels import thin_products
from eegjax.models.conv1d import Conv1D
from tests.references import assert_close, convolve


def test_a_training_pass_matches_numpy_with_padding_left_out_of_the_statistics():
    x = np.random.default_rng(0).normal(size=(6, 4, 5)).astype(np.float32)
    x[4:] = 1000
    model = Conv1D(3, dropout=0)
    variables = model.init(jax.random.key(0), x)
    output, updated = model.apply(variables, x, True, np.arange(6) < 4, mutable=["batch_stats"])
    params, maps = jax.tree.map(np.asarray, variables["params"]), x[:4].reshape(4, 1, 20, 1)
    for layer in range(2):
        weights = params[f"layer{layer}"]
        kernel = weights["kernel"].T.reshape(1, 3, maps.shape[-1], -1)
        maps = convolve(maps, kernel) + weights["bias"]
        assert_close(updated["batch_stats"][f"layer{layer}"]["mean"], 0.1 * maps.mean((0, 1, 2)))
        maps = (maps - maps.mean((0, 1, 2))) / np.sqrt(maps.var((0, 1, 2)) + 1e-5)
        maps = np.maximum(maps, 0.3 * maps)
    flat = maps[:, 0].swapaxes(1, 2).reshape(4, -1)
    hidden = np.maximum(flat @ params["hidden_kernel"] + params["hidden_bias"], 0)
    assert_close(output.embedding[:4], hidden)
    assert_close(output.logits[:4], hidden @ params["output_kernel"] + params["output_bias"])


@pytest.mark.parametrize(
    ("fast", "reference", "shape"),
    [
        (thin_products.dense_of_columns, lambda kernel, x: x.T @ kernel, (5, 3)),
        (lambda k, x: k @ thin_products.computed_once(x), lambda kernel, x: kernel @ x, (3, 5)),
        (thin_products.mix_rows, lambda kernel, x: kernel @ x, (3, 5)),
        (thin_products.scale_rows, lambda gain, x: gain[:, None] * x, (5,)),
    ],
)
@pytest.mark.parametrize("batch", [7, 70])
def test_the_written_gradients_equal_autodiffs(fast, reference, shape, batch):
    rng = np.random.default_rng(0)
    inputs = [rng.normal(size=s).astype(np.float32) for s in (shape, (5, batch))]

    def gradients(function):
        return jax.jit(jax.grad(lambda *a: jax.numpy.sin(function(*a)).sum(), (0, 1)))(*inputs)

    jax.tree.map(assert_close, gradients(fast), gradients(reference))
