"""A fold's Orbax checkpoints. They hold host arrays, so any set of devices can resume them."""

import contextlib
import functools
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from eegjax.support import digest, file_digest

_KEPT = 2
_CHECKSUM = "checksum"


def _epochs(folder: Path) -> list[int]:
    """The epochs that have a checkpoint in `folder`, newest first.

    A checkpoint is named after its epoch only once it is completely written.
    """
    return sorted((int(p.name) for p in folder.glob("*") if p.name.isdecimal()), reverse=True)


def _named_leaves(tree: Any) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="-"): leaf for path, leaf in leaves}


def _checksum(path: Path) -> str:
    """A digest of a checkpoint's files, without hidden ones, since file browsers add their own."""
    parts = (part for part in path.rglob("[!.]*") if part.is_file() and part.name != _CHECKSUM)
    return digest(sorted(map(file_digest, parts)))


@contextlib.contextmanager
def _orbax(path: Path) -> Iterator[tuple[Any, Path]]:
    """Yields a checkpointer, and a stand-in for `path` that Orbax will not take for a glob pattern.

    The stand-in is a copy, since a symbolic link needs privileges on Windows.
    """
    import orbax.checkpoint as ocp  # takes a second, and short runs never checkpoint

    checkpointer, path = ocp.Checkpointer(ocp.StandardCheckpointHandler()), path.resolve()
    if not re.search(r"[\[*?\\]", path.as_posix()):
        yield checkpointer, path
        return
    with tempfile.TemporaryDirectory() as temporary:
        copy = Path(temporary, path.name)
        if reading := path.exists():
            shutil.copytree(path, copy)
        yield checkpointer, copy
        if not reading:
            shutil.move(copy, path)


@functools.cache
def _hush_failed_writes() -> None:
    """Silences the extra messages that follow a failed write.

    Orbax logs the failure as well as raising it, and its other writes then complain that their
    event loop is closed.
    """
    for name in ("absl", "asyncio"):
        logging.getLogger(name).addFilter(
            lambda record: not (record.exc_info and "os_error_code" in str(record.exc_info[1]))
        )
    previous_hook = sys.unraisablehook

    def hook(event: Any) -> None:
        if str(event.exc_value) != "Event loop is closed":
            previous_hook(event)

    sys.unraisablehook = hook


def save(folder: Path, epoch: int, tree: Any) -> None:
    """Writes `tree` as the checkpoint of `epoch`, and deletes all but the newest two."""
    import orbax.checkpoint as ocp

    leaves = {name: np.asarray(leaf) for name, leaf in _named_leaves(tree).items()}
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / "partial"
    shutil.rmtree(partial, ignore_errors=True)
    try:
        with _orbax(partial) as (checkpointer, place):
            _hush_failed_writes()
            checkpointer.save(place, args=ocp.args.StandardSave(leaves), force=True)
    except ValueError as error:  # how TensorStore reports a failed write
        code = re.search(r"os_error_code='(\d+)'", str(error))
        reason = os.strerror(int(code[1])) if code else str(error)[:200]
        raise OSError(None, f"cannot write a checkpoint: {reason}", str(folder)) from error
    (partial / _CHECKSUM).write_text(_checksum(partial))
    partial.rename(folder / str(epoch))
    newest = {str(number) for number in _epochs(folder)[:_KEPT]}
    for path in folder.iterdir():
        if path.name not in newest:
            shutil.rmtree(path, ignore_errors=True)


def restore(folder: Path, like: Any) -> Any | None:
    """Loads the newest undamaged checkpoint, or returns None. Damaged ones on the way are deleted.

    `like` is a tree, perhaps abstract, that gives the structure, shapes and types to load.
    """
    for epoch in _epochs(folder):
        path = folder / str(epoch)
        stored = (path / _CHECKSUM).read_bytes() if (path / _CHECKSUM).exists() else None
        if stored == _checksum(path).encode():
            import orbax.checkpoint as ocp

            target = {name: np.zeros(a.shape, a.dtype) for name, a in _named_leaves(like).items()}
            with _orbax(path) as (checkpointer, place):
                leaves = checkpointer.restore(place, args=ocp.args.StandardRestore(target))
            return jax.tree.unflatten(jax.tree.structure(like), [leaves[name] for name in target])
        logging.warning("Checkpoint %s is damaged; going on from before it.", path)
        shutil.rmtree(path)
    return None
