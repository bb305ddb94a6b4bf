"""The papers' equations written plainly, for NumPy (or, to differentiate them, jax.numpy)."""

import numpy as np


def softmax(z, axis=-1, xp=np):
    e = xp.exp(z - z.max(axis, keepdims=True))
    return e / e.sum(axis, keepdims=True)


def squash(s, xp=np):
    squared = (s**2).sum(-1, keepdims=True)
    return squared / (1 + squared) * s / xp.sqrt(squared + 1e-7)


def route(u, w, iterations=3, xp=np):
    votes = xp.einsum("jnoi,bni->bjno", w, u)
    logits = xp.zeros(votes.shape[:3])
    for _ in range(iterations):
        v = squash((softmax(logits, 1, xp)[..., None] * votes).sum(2), xp)
        logits = logits + (votes * v[:, :, None]).sum(-1)
    return v


def convolve(x, kernel, stride=1, same=False, xp=np):
    rows, columns = kernel.shape[:2]
    if same:
        x = xp.pad(x, ((0, 0), *[((k - 1) // 2, k // 2) for k in (rows, columns)], (0, 0)))
    height, width = x.shape[1] - rows + 1, x.shape[2] - columns + 1
    return sum(
        x[:, i : i + height : stride, j : j + width : stride] @ kernel[i, j]
        for i in range(rows)
        for j in range(columns)
    )


def assert_close(actual, expected, tolerance=1e-4):
    """Within `tolerance` of the largest expected value."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
