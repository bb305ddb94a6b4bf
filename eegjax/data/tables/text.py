"""Decoding text files and reading numbers, however they were saved."""

import codecs
import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from eegjax.data.names import tidy
from eegjax.support import InputError

SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xls")
DELIMITERS = (",", ";", "\t", "|")
MISSING = frozenset({"", "-", "?", "na", "n/a", "#n/a", "nan", "null", "<na>"})
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ENCODING_HINT = (
    "Save it as UTF-8, or name its code page with data.encoding (cp1250, cp1251, gbk …)."
)
# 1,234 and 1.234 are decimals or thousands, depending on who wrote them.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _marked_encoding(content: bytes) -> str | None:
    """Returns the encoding that a byte order mark or UTF-16's zero bytes reveal, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:1000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def start_of(path: Path, size: int) -> str:
    """A file's first `size` bytes as text, of which only the ASCII characters are sure."""
    with path.open("rb") as file:
        start = file.read(size)
    return start.decode(_marked_encoding(start) or "latin-1", "replace")


def looks_like_numbers(path: Path) -> bool:
    """Whether a file starts as rows of numbers do, whatever its ending."""
    if not path.is_file():
        return False
    content = start_of(path, 20_000)
    digits = sum(map(str.isdigit, content))
    return (
        not re.search(r"[\x00-\x08\x0e-\x19]", content)
        and digits > len("".join(content.split())) / 3
    )


def read_text(path: Path, encoding: str | None) -> tuple[str, list[str]]:
    """The file's text, and a note if its encoding had to be assumed."""
    content = path.read_bytes()
    marked = _marked_encoding(content)
    for attempt in [marked] if marked else ["utf-8", encoding or "cp1252"]:
        try:
            text = content.decode(attempt)
            break
        except LookupError:
            raise InputError(f"data.encoding is {encoding!r}, which is no text encoding.") from None
        except UnicodeError:
            continue
    else:
        raise InputError(f"{path} is not text in {attempt}. {_ENCODING_HINT}")
    notes = []
    if attempt == "cp1252" and not encoding:
        if mixed := re.search(rb"[\xc2\xc3][\x80-\xbf]", content):
            line = content.count(b"\n", 0, mixed.start()) + 1
            raise InputError(f"{path} mixes UTF-8 (line {line}) with other bytes. {_ENCODING_HINT}")
        # Western languages seldom put three accented letters in a row; other scripts always do.
        if garbled := re.search(r"[^\x00-\x7f\s]{3,}", text):
            line = text.count("\n", 0, garbled.start()) + 1
            raise InputError(
                f"{path}, line {line}: {garbled[0][:20]!r} is neither UTF-8 nor Western European"
                f" text. {_ENCODING_HINT}"
            )
        notes.append(f"{path.name} was read as cp1252. If names look wrong: {_ENCODING_HINT}")
    text = re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
    return text.strip("\ufeff").rstrip("\x1a\x00"), notes


def _compact(cell: str) -> str:
    """Strips a number of Excel's quote, PsychoPy's brackets and the marks between thousands."""
    cell = re.sub(r"^\s*\['?([^][']*)'?\]\s*$", r"\1", cell)
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", cell.strip().lstrip("'")).replace("−", "-")


@functools.lru_cache(1 << 12)  # the names in a table repeat
def plain(cell: str) -> str:
    """Tidies a name, and undoes what programs make of the name 3: 3.0, 3E+00 and [3]."""
    name = re.sub(r"^\[ *'?([\w.+-]*)'? *\]$", r"\1", tidy(cell).replace("−", "-"))
    if re.fullmatch(r"\d([.,]\d{1,20})?[eE]\+0\d", name):
        number = float(name.replace(",", "."))
        name = f"{number:.0f}" if number.is_integer() else name
    return re.sub(r"^\+?(-?\d+)[.,]0+$", r"\1", name)


def unescaped(cell: str) -> str:
    """Drops the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return re.sub(r"^'(?=[=+\-@])", "", cell)


def clean_or_empty(cell: str) -> str:
    """The `plain` cell, or "" if it stands for a missing value."""
    return "" if (name := plain(cell)).lower() in MISSING else name


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """Returns "." or "," as the table's numbers or delimiter imply, or None if neither does."""
    numbers = [c for c in map(_compact, set(cells)) if re.fullmatch(r"[+-]?[\d.,]+", c)]
    seen = {m[-1] for n in numbers if (m := re.findall("[.,]", n)) and not _AMBIGUOUS.fullmatch(n)}
    if len(seen) == 1:
        return seen.pop()
    commas_only = not seen and not any("." in number for number in numbers)
    return "," if commas_only and delimiter == ";" else None


def to_number(cell: str, mark: str | None) -> float:
    """Reads a number such as 1.5, 1,5 or 1.234,5. The decimal `mark` decides what 1,234 means.

    The message of the ValueError that it may raise completes the sentence "<cell> is ...".
    """
    text = _compact(cell)
    marks = re.findall("[.,]", text)
    if _AMBIGUOUS.fullmatch(text):
        if mark is None and marks == [","]:
            raise ValueError(
                f"ambiguous: write {text.replace(',', '.')} or {text.replace(',', '')}"
            )
        text = text.replace(marks[0], "." if mark in (None, marks[0]) else "")
    elif len(marks) > 1 and re.fullmatch(r"[+-]?\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+", text):
        text = text.replace(marks[0], "")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        raise ValueError("no number")
    return number


def to_range(cell: str, mark: str | None) -> tuple[float, float]:
    """Returns the ends of a range such as 4-6, "-2 to 1" or 4|5. A lone rating is both ends."""
    number = r"([+-]?\d+(?:[.,]\d+)?)"
    normalised = unicodedata.normalize("NFKC", tidy(cell)).replace("−", "-").lstrip("'")
    ends = re.fullmatch(rf"{number} *(?:[-‐–—]|\.{{2,3}}|to) *{number}", normalised, re.IGNORECASE)
    values = [to_rating(end, mark) for end in (ends.groups() if ends else cell.split("|"))]
    return min(values), max(values)


def to_rating(cell: str, mark: str | None) -> float:
    """Like `to_number`, but allows a survey's wording: "7 - very much", "a lot (7)"."""
    worded = re.fullmatch(r"([-−]?\d+)(?: *[-–=:(]| ) *[^\W\d_][^\d]*", tidy(cell))
    worded = worded or re.fullmatch(r"[^\d(]+\(([-−]?\d+)\)", tidy(cell))
    return to_number(worded[1] if worded else unicodedata.normalize("NFKC", cell), mark)
