"""Ordering and matching the names of subjects, sessions, trials and classes."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from eegjax.support import InputError, listing


def tidy(text: str) -> str:
    """Returns the text in Unicode form NFC, without invisible characters or surplus spaces."""
    visible = re.sub(
        r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\u200b\u200e\u200f\ufeff]",
        "",
        unicodedata.normalize("NFC", text),
    )
    return " ".join(visible.split())


def natural_key(name: str) -> tuple:
    """Sorts -1 before 0 and s2 before s10. Names that differ in case or leading zeros tie."""
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", name):
        return (0, float(name) if "." in name else int(name))
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return (1, *(int(part) if i % 2 else part for i, part in enumerate(parts)))


def in_order(names: Iterable[str]) -> list[str]:
    """Returns the distinct names in natural order, so that s2 comes before s10."""
    return sorted(set(names), key=lambda name: (natural_key(name), name))


def chosen_subjects(available: Iterable[str], requested: Sequence[str]) -> list[str]:
    """Returns the subjects that `requested` (`data.subjects`) names, or all if it is empty.

    They come in natural order. A bare number such as 3 also finds s03.
    """
    subjects, chosen = in_order(available), set()
    for name in requested:
        matches = [subject for subject in subjects if natural_key(subject) == natural_key(name)]
        if not matches and name.isdecimal():
            pattern = rf"\D*0*{int(name)}\D*"
            matches = [subject for subject in subjects if re.fullmatch(pattern, subject)]
        if len(matches) != 1:
            raise InputError(
                f"data.subjects names {name!r}, which matches {listing(matches) or 'no subject'}."
                f" The data has: {listing(subjects, most=40)}."
            )
        chosen.add(matches[0])
    return [subject for subject in subjects if subject in chosen or not requested]
