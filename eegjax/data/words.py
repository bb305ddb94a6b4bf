"""Finds a name among the words of a heading, ignoring case and separators."""

import functools
import re
import unicodedata
from collections.abc import Sequence

_LONGEST_NAME = 12  # words
Span = tuple[int, int]  # the first word, and the one past the last


@functools.lru_cache(maxsize=1 << 14)
def words(text: str) -> tuple[str, ...]:
    """Splits text into words and numbers: "seaStorm_02" gives sea, Storm and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    tokens = re.findall(r"[0-9]+|[^\s0-9!-/:-@[-`{-~–—‘’“”]+", spaced)
    return tuple(token.lstrip("0") or "0" for token in tokens)


def key(parts: Sequence[str]) -> str:
    """Joins words into a key for matching: Mirror_image equals mirrorimage, but 1_2 is not 12."""
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(parts)).casefold()


def key_of(text: str) -> str:
    return key(words(text))


@functools.lru_cache(maxsize=1 << 14)
def runs(text: str) -> dict[Span, str]:
    """Maps each span of consecutive words in the text to its key."""
    parts = words(text)
    return {
        (start, stop): key(parts[start:stop])
        for start in range(len(parts))
        for stop in range(min(start + _LONGEST_NAME, len(parts)), start, -1)
    }


def has(text: str, name: str) -> bool:
    """Whether `name` occurs in the text as consecutive whole words."""
    return key_of(name) in runs(text).values()


def replaced(text: str, pairs: Sequence[tuple[str, str]]) -> str | None:
    """The text with each old name replaced by its new one. None if one is replaced by nothing."""
    replacements, parts, done = {key_of(old): new for old, new in pairs}, list(words(text)), 0
    changes = [
        (span, replacements[span_key])
        for span, span_key in runs(text).items()
        if span_key in replacements
    ]
    for (start, stop), replacement in changes:
        if start >= done:
            if not replacement:
                return None
            parts[start:stop], done = [replacement, *[""] * (stop - start - 1)], stop
    return " ".join(filter(None, parts)) if changes else text
