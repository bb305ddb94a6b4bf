"""Keeps results of different versions of the code apart."""

import logging
from pathlib import Path

from eegjax.support import InputError, digest, listing
from eegjax.support.sources import digest_of_package

_TRAINING_PACKAGES = ("kernels", "ops", "models", "methods", "training", "learners")


def of_eegjax() -> str:
    """A digest of the code in eegjax that trains."""
    return digest([digest_of_package(name) for name in _TRAINING_PACKAGES])


def edited(stored: dict[str, str] | None, current: dict[str, str]) -> list[str]:
    """The user's modules that differ. Earlier releases recorded none, and so none differs."""
    if stored is None:
        return []
    return [name for name in sorted(stored | current) if stored.get(name) != current.get(name)]


def refuse_edited(folder: Path, stored: dict[str, str] | None, current: dict[str, str]) -> None:
    if names := edited(stored, current):
        raise InputError(
            f"Your code has changed ({listing(names)}) since the work in {folder} began, and the"
            " results of two versions are never mixed. For the new code, choose another --workdir"
            " or delete that folder alone. To go on with the old, undo the edit."
        )


def warn_of_eegjax(folder: Path, stored: str | None) -> None:
    if stored and stored != of_eegjax():
        logging.warning(
            "eegjax's training code has been edited or upgraded since the work in %s began. What is"
            " finished there is kept. To see the effect of an edit, use another --workdir.",
            folder,
        )
