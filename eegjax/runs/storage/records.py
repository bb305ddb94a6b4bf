"""The JSON files that later releases must read: each has a format version and a checksum."""

import contextlib
import json
from pathlib import Path
from typing import Any

from eegjax.support import InputError, digest, files

FORMAT_VERSION = 1


def _checksum(content: dict[str, Any]) -> str:
    """Hashes the values alone, so that reformatting or other line endings do no harm."""
    return digest(json.dumps(json.loads(json.dumps(content)), sort_keys=True))


def write(path: Path, content: dict[str, Any]) -> None:
    files.write_json(
        path, {"format_version": FORMAT_VERSION, **content, "checksum": _checksum(content)}
    )


def _refuse_newer(path: Path, version: object) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this eegjax reads up to {FORMAT_VERSION}."
            " Upgrade eegjax."
        )


def read(path: Path) -> dict[str, Any]:
    """Returns the content of a record, after checking its format version and checksum."""
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a backup.") from error
    if not isinstance(content, dict) or "format_version" not in content:
        raise InputError(f"{path} was not written by eegjax. Choose another folder.")
    _refuse_newer(path, content.pop("format_version"))
    if content.pop("checksum", None) != _checksum(content):
        raise InputError(f"{path} is damaged or was edited. Restore it from a backup.")
    return content


def refuse_to_replace_newer(path: Path) -> None:
    """Raises InputError if a later release wrote `path`, so that it is not overwritten.

    This is for files that are rebuilt and never read, so a missing or damaged one is fine.
    """
    version = None
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        version = json.loads(path.read_bytes())["format_version"]
    _refuse_newer(path, version)
