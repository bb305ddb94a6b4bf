"""A fold's Orbax checkpoints. They hold host arrays, so any set of devices can resume them."""

import logging
import shutil
import zlib
from pathlib import Path
from typing import Any

import jax
import numpy as np

_KEPT = 2


def _epochs(folder: Path) -> list[int]:
    """Newest first. Orbax gives a checkpoint its plain name only once it is whole."""
    return sorted((int(p.name) for p in folder.glob("*") if p.name.isdigit()), reverse=True)


def _named_leaves(tree: Any) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="-"): leaf for path, leaf in leaves}


def _checksum(leaves: dict[str, Any]) -> np.ndarray:
    checksum = 0
    for name in sorted(leaves):
        checksum = zlib.crc32(np.asarray(leaves[name]).tobytes(), checksum)
    return np.array(checksum, np.uint32)


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp  # takes a second, and short runs never checkpoint

    return ocp.Checkpointer(ocp.StandardCheckpointHandler())


def save(folder: Path, epoch: int, tree: Any) -> None:
    leaves = {name: np.asarray(leaf) for name, leaf in _named_leaves(tree).items()}
    folder.mkdir(parents=True, exist_ok=True)
    try:
        content = {**leaves, "checksum": _checksum(leaves)}
        _checkpointer().save(folder.resolve() / str(epoch), content, force=True)
    except ValueError as error:  # how TensorStore reports a failed write
        raise OSError(
            None, f"cannot write a checkpoint ({str(error)[:200]})", str(folder)
        ) from error
    kept = {str(number) for number in _epochs(folder)[:_KEPT]}
    for path in folder.iterdir():
        if path.name not in kept:
            shutil.rmtree(path, ignore_errors=True)


def restore(folder: Path, like: Any) -> Any | None:
    """The newest sound checkpoint, shaped `like` the given (perhaps abstract) tree, or None."""
    for epoch in _epochs(folder):
        path = folder.resolve() / str(epoch)
        target = {name: np.zeros(a.shape, a.dtype) for name, a in _named_leaves(like).items()}
        try:
            leaves = _checkpointer().restore(path, {**target, "checksum": np.array(0, np.uint32)})
            if leaves.pop("checksum") == _checksum(leaves):
                return jax.tree.unflatten(jax.tree.structure(like), [leaves[n] for n in target])
        except Exception:  # damage surfaces as any of Orbax's, TensorStore's or JSON's errors
            logging.debug("Restoring %s failed.", path, exc_info=True)
        logging.warning("Checkpoint %s is damaged; going on from before it.", path)
        shutil.rmtree(path, ignore_errors=True)
    return None
