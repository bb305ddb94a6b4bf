"""Random seeds that are derived from their purpose, so the order of work cannot change results."""

import numpy as np

from eegjax.support import digest


def seed_for(*identity: str | int) -> int:
    """Hashes the names and numbers that identify a random choice into a seed."""
    return int(digest(*identity)[:15], 16)


def rng_for(*identity: str | int) -> np.random.Generator:
    """Returns a generator that always draws the same numbers for the same `identity`."""
    return np.random.default_rng(seed_for(*identity))
