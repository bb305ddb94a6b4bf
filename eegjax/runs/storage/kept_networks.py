"""What `train.keep_weights` keeps of a fold: nested dicts of arrays, in one .npz file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegjax.support import InputError, files


def _leaves(tree: Any, prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _leaves(branch, f"{prefix}/{name}")
    elif tree is not None:
        yield prefix[1:], np.asarray(tree)


def save(path: Path, tree: dict[str, Any]) -> None:
    """Each array is named by its path, as in variables/params/Dense_0/kernel."""
    arrays: dict[str, Any] = dict(_leaves(tree, ""))
    with files.atomic(path) as partial:
        np.savez(partial, allow_pickle=False, **arrays)


def load(path: Path) -> dict[str, Any]:
    tree: dict[str, Any] = {"label_state": {}}
    try:
        with np.load(path) as arrays:
            for key in arrays:
                *names, leaf = key.split("/")
                branch = tree
                for name in names:
                    branch = branch.setdefault(name, {})
                branch[leaf] = arrays[key]
    except files.ARCHIVE_ERRORS as error:
        raise InputError(f"{path} is damaged. Restore it from a backup.") from error
    return tree
