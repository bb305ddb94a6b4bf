"""Finds a name among the words of a heading, however the two are spelt and parted."""

import functools
import re
import unicodedata
from collections.abc import Sequence

_LONGEST_NAME = 12  # words
Span = tuple[int, int]  # the first word, and the one past the last


@functools.lru_cache(maxsize=1 << 14)
def words(text: str) -> tuple[str, ...]:
    """ "seaStorm_02" is sea, Storm and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    found = re.findall(r"[0-9]+|[^\s0-9!-/:-@[-`{-~–—‘’“”]+", spaced)
    return tuple(own.lstrip("0") or "0" for own in found)


def key(parts: Sequence[str]) -> str:
    """The same for Mirror_image and mirrorimage, though not for 1_2 and 12."""
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(parts)).casefold()


def key_of(text: str) -> str:
    return key(words(text))


@functools.lru_cache(maxsize=1 << 14)
def runs(text: str) -> dict[Span, str]:
    """The key of each stretch of the text's words."""
    parts = words(text)
    return {
        (start, stop): key(parts[start:stop])
        for start in range(len(parts))
        for stop in range(min(start + _LONGEST_NAME, len(parts)), start, -1)
    }


def has(text: str, name: str) -> bool:
    return key_of(name) in runs(text).values()


def replaced(text: str, pairs: Sequence[tuple[str, str]]) -> str | None:
    """The text with each old name replaced by its new one. None if one is replaced by nothing."""
    new, parts, done = {key_of(old): own for old, own in pairs}, list(words(text)), 0
    changes = [(span, new[own]) for span, own in runs(text).items() if own in new]
    for (start, stop), own in changes:
        if start >= done:
            if not own:
                return None
            parts[start:stop], done = [own, *[""] * (stop - start - 1)], stop
    return " ".join(filter(None, parts)) if changes else text
