"""How much memory a device has, and what to do when it runs out."""

import contextlib
import re
from collections.abc import Iterator

import jax

from eegjax.support import InputError
from eegjax.training.state import Recipe


def free_on_accelerator() -> int | None:
    """The bytes that the fullest device has left, or None for a CPU."""
    stats = [device.memory_stats() for device in jax.local_devices() if device.platform != "cpu"]
    return min(
        (usage["bytes_limit"] - usage["bytes_in_use"] for usage in stats if usage), default=None
    )


@contextlib.contextmanager
def explained_if_exhausted(recipe: Recipe, folds: int = 1) -> Iterator[None]:
    """Turns running out of device memory into an `InputError` that names the settings to lower."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if not re.search("RESOURCE_EXHAUSTED|out of memory", str(error), re.IGNORECASE):
            raise
        fewer = f"train.parallel_folds (now {folds}), " * (folds > 1)
        raise InputError(
            f"The device ran out of memory. Lower {fewer}train.batch_size (now {recipe.batch_size})"
            " or the model's size, or use fewer --workers. Finished results are kept."
        ) from error
