import jax
import jax.numpy as jnp
import numpy as np
import pytest

from eegjax.kernels import convolution, small_tiles
from eegjax.kernels.precision import products_in
from tests.references import assert_close, convolve

CASES = [
    ((32, 128), 9, (1, 2), "VALID"),
    ((14, 128), 6, (1, 2), "VALID"),
    ((11, 37), 3, (1, 2), "VALID"),
    ((7, 50), 4, (1, 3), "VALID"),
    ((1, 9), 1, (1, 2), "VALID"),
    ((32, 128), 9, (1, 1), "SAME"),
    ((14, 45), 6, (1, 1), "SAME"),
    ((13, 31), 4, (2, 1), "SAME"),
]


@pytest.fixture(params=["by rows", "whole tiles", "xla"])
def path(request, monkeypatch):
    """Each way to compute the two layers, whichever of them the shapes would choose."""
    monkeypatch.setattr(small_tiles, "_MOST_POSITIONS", 10**6 * (request.param == "whole tiles"))
    monkeypatch.setattr(small_tiles, "_BLOCK", 2000)  # several blocks
    return convolution.stacked_xla if request.param == "xla" else convolution.stacked_transformed


@pytest.mark.parametrize(("shape", "size", "strides", "mode"), CASES)
def test_values_and_gradients_match_a_sum_over_taps(path, shape, size, strides, mode):
    rng = np.random.default_rng(0)
    shapes = (2, *shape), (size, size, 1, 3), (3,), (size, size, 3, 5)
    inputs = [rng.normal(size=s).astype(np.float32) for s in shapes]

    def reference(x, first, bias, second):
        hidden = np.maximum(convolve(x[..., None], first, strides[0]) + bias, 0)
        return convolve(hidden, second, strides[1], mode == "SAME")

    exact = [array.astype(float) for array in inputs]
    expected = reference(*exact)
    cotangent = rng.normal(size=expected.shape)

    @jax.jit
    def value_and_grads(*inputs):
        value, pull = jax.vjp(lambda *a: path(*a, strides, mode), *inputs)
        return value, pull(jnp.asarray(cotangent))

    value, grads = value_and_grads(*inputs)
    assert_close(value, expected, 2e-5)
    for position, grad in enumerate(grads):
        direction = rng.normal(size=grad.shape)
        nudged = [*exact[:position], exact[position] + 1e-7 * direction, *exact[position + 1 :]]
        slope = ((reference(*nudged) - expected) * cotangent).sum() / 1e-7
        error = abs((np.asarray(grad) * direction).sum() - slope)
        assert error < 1e-4 * np.linalg.norm(grad)


def two_layers(path, rng, folds=()):
    shapes = (3, 9, 21), (4, 4, 1, 3), (3,), (4, 4, 3, 5)
    inputs = [rng.normal(size=(*folds, *shape)).astype(np.float32) for shape in shapes]
    return (lambda *arrays: jnp.sin(path(*arrays, (1, 2), "VALID") / 9).sum()), inputs


def test_a_gradient_penalty_over_vmapped_folds_matches_xlas(path):
    def gradients(path):
        loss, inputs = two_layers(path, np.random.default_rng(0), folds=(2,))
        penalty = lambda *arrays: (jax.grad(loss)(*arrays) ** 2).sum()  # noqa: E731
        return jax.jit(jax.vmap(jax.grad(penalty, (0, 1, 2, 3))))(*inputs)

    for actual, expected in zip(gradients(path), gradients(convolution.stacked_xla), strict=True):
        assert_close(actual, expected, 1e-4)


def test_bfloat16_rounds_the_gradients_only_a_little(path):
    def gradient(precision):
        loss, inputs = two_layers(path, np.random.default_rng(0))
        with products_in(precision):
            return jax.jit(jax.grad(loss, 3))(*inputs)

    rounded, exact = gradient("bfloat16"), gradient("float32")
    assert 1e-4 < np.linalg.norm(rounded - exact) / np.linalg.norm(exact) < 3e-2


@pytest.mark.parametrize(("platform", "native"), [("cpu", False), ("cuda", True), ("tpu", True)])
def test_only_accelerators_use_xlas_convolution(platform, native):
    run = jax.jit(lambda *a: convolution.stacked_convolutions(*a, (1, 2), "VALID"))
    inputs = [jnp.ones(s) for s in ((2, 9, 20), (3, 3, 1, 4), (4,), (3, 3, 4, 4))]
    program = jax.export.export(run, platforms=[platform])(*inputs).mlir_module()
    assert ("stablehlo.convolution" in program) == native


@pytest.mark.parametrize("mode", ["SAME", "VALID"])
def test_a_single_convolution_with_an_even_kernel(mode):
    rng = np.random.default_rng(0)
    x, kernel = (rng.normal(size=s).astype(np.float32) for s in ((2, 9, 9, 3), (4, 4, 3, 5)))
    actual = jax.jit(convolution.convolve, static_argnums=2)(x, kernel, mode)
    assert_close(actual, convolve(x, kernel, same=mode == "SAME"), 2e-5)


def test_bfloat16_products_lose_little_in_the_transform_domain():
    rng = np.random.default_rng(0)
    x, kernel = (rng.normal(size=s).astype(np.float32) for s in ((2, 12, 40, 8), (5, 5, 8, 4)))
    with products_in("bfloat16"):
        actual = jax.jit(convolution.convolve, static_argnums=2)(x, kernel, "VALID")
    exact = convolve(x, kernel)
    assert 1e-3 < np.linalg.norm(actual - exact) / np.linalg.norm(exact) < 2e-2
