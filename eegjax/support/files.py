"""Writing files so that a reader sees the old content or the new, never a part."""

import contextlib
import errno
import json
import os
import re
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import platformdirs

# What NumPy raises on a damaged .npz file.
ARCHIVE_ERRORS = (ValueError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error)
_PAUSES_S = (0.05, 0.2, 1, 0)


def _replace(partial: Path, path: Path) -> None:
    """Renames with retries: Windows refuses while a virus scanner, say, has `path` open."""
    for pause_s in _PAUSES_S:
        with contextlib.suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause_s)
    advice = "cannot be replaced. Close it in any other program, and run the same command again"
    raise PermissionError(errno.EACCES, advice, str(path))


def remove_partial(folder: Path, older_s: float = 10) -> None:
    """Deletes what killed commands left half written, in `folder` and below.

    A young file may belong to a report or a Slurm job that is writing it now, and stays.
    """
    for path in folder.rglob(".partial-*"):
        with contextlib.suppress(OSError):
            is_partial = re.fullmatch(r"\.partial-[0-9a-f]{32}(\.\w+)?", path.name)
            if is_partial and time.time() - path.stat().st_mtime >= older_s:
                path.unlink()


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which replaces `path` if the `with` body ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(partial, path)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def cache_folder(name: str) -> Path:
    """Creates and returns the cache's subfolder `name`.

    Only this user can read it, since it may hold licensed or personal data.
    """
    root = Path(os.environ.get("EEGJAX_CACHE") or platformdirs.user_cache_dir("eegjax"))
    root.mkdir(parents=True, exist_ok=True)
    (root / name).mkdir(mode=0o700, exist_ok=True)
    return root / name
