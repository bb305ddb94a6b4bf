import math
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from eegjax import ops
from eegjax.kernels.routing import route_in_chunks, squash_and_route
from eegjax.ops import capsules
from tests import references
from tests.references import assert_close


def draw(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape).astype(np.float32)


def test_squash_keeps_direction_and_maps_length():
    s = draw(2, 3, 5)
    norm = np.linalg.norm(s, axis=-1, keepdims=True)
    assert_close(ops.squash(s), s / norm * norm**2 / (1 + norm**2))


@pytest.mark.parametrize(
    ("classes", "count", "dim_in", "dim_out", "iterations"),
    [(2, 512, 8, 16, 3), (3, 301, 5, 7, 3), (5, 1, 2, 3, 1), (2, 7, 3, 2, 4)],
)
@pytest.mark.parametrize("chunk", [None, 256, 10_000], ids=["plain", "cpu", "accelerator"])
def test_routing_and_its_gradients_match_explicit_votes(
    classes, count, dim_in, dim_out, iterations, chunk
):
    u, w = draw(3, count, dim_in), draw(classes, count, dim_out, dim_in) / count**0.5
    cotangent = draw(3, classes, dim_out)

    def under_test(u, w):
        if chunk:
            return route_in_chunks(u, w, iterations, chunk)
        return ops.route(ops.squash(u), w, iterations)

    def gradients(route):
        return jax.jit(jax.grad(lambda u, w: (route(u, w) * cotangent).sum(), (0, 1)))(u, w)

    assert_close(
        jax.jit(under_test)(u, w),
        references.route(references.squash(u.astype(float)), w, iterations),
    )
    expected = gradients(lambda u, w: references.route(ops.squash(u), w, iterations, jnp))
    jax.tree.map(assert_close, gradients(under_test), expected)


def test_routing_takes_any_leading_axes():
    u, w = draw(2, 3, 6, 4), draw(2, 6, 5, 4)
    expected = references.route(u.reshape(6, 6, 4), w).reshape(2, 3, 2, 5)
    assert_close(jax.jit(ops.route)(u, w), expected)
    assert_close(jax.jit(ops.route)(u[1, 2], w), expected[1, 2])


def test_the_kernel_never_builds_the_votes():
    u, w = draw(50, 1024, 8), draw(2, 1024, 16, 8)
    program = (
        jax.jit(jax.grad(lambda u, w: squash_and_route(u, w).sum(), (0, 1))).lower(u, w).as_text()
    )
    shapes = re.findall(r"tensor<([\dx]+)xf32>", program)
    assert max(math.prod(map(int, shape.split("x"))) for shape in shapes) < 50 * 2 * 1024 * 16 / 2


def test_forward_and_second_derivatives_match_finite_differences():
    u, w, step = draw(4, 3), draw(2, 4, 5, 3), 1e-4
    axes = np.eye(u.size).reshape(-1, *u.shape) * step

    def total(u):
        return references.route(u[None], w.astype(float)).sum()

    slopes = [(total(u + a) - total(u - a)) / (2 * step) for a in axes]
    curvatures = [
        [total(u + a + b) - total(u + a - b) - total(u - a + b) + total(u - a - b) for a in axes]
        for b in axes
    ]
    tangent = jax.jvp(lambda u: ops.route(u, w).sum(), (u,), (np.ones_like(u),))[1]
    hessian = jax.jit(jax.hessian(lambda u: ops.route(u, w).sum()))(u)
    assert float(tangent) == pytest.approx(sum(slopes), abs=1e-4)
    np.testing.assert_allclose(
        hessian.reshape(u.size, -1), np.array(curvatures) / (4 * step**2), atol=1e-3
    )


@pytest.mark.parametrize("route", [lambda u, w: ops.route(ops.squash(u), w), squash_and_route])
def test_gradients_are_finite_at_zero(route):
    def loss(u, w):
        return capsules.length(route(u, w)).sum()

    grads = jax.jit(jax.grad(loss, (0, 1)))(jnp.zeros((2, 4, 3)), jnp.zeros((2, 4, 5, 3)))
    assert all(np.isfinite(grad).all() for grad in grads)


@pytest.mark.parametrize("size", [1e-3, 1, 30])
def test_the_fused_squash_has_the_plain_gradients(size):
    s, w, cotangent = size * draw(3, 300, 8), draw(2, 300, 16, 8) / 17, draw(3, 2, 16)

    def gradients(route):
        return jax.jit(jax.grad(lambda s, w: (route(s, w) * cotangent).sum(), (0, 1)))(s, w)

    expected = gradients(lambda s, w: references.route(ops.squash(s), w, 3, jnp))
    jax.tree.map(assert_close, gradients(squash_and_route), expected)
