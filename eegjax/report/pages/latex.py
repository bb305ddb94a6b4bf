"""Tables for LaTeX (with booktabs), in which every cell stays text."""

import unicodedata
from collections.abc import Iterable

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "\n": " ",
        # At the start of a row, these would be read as arguments of the line break before it.
        "[": "{[}",
        "*": "{*}",
    }
)
_GREEK = (
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "eta",
    "theta",
    "lambda",
    "mu",
    "sigma",
    "tau",
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_SAFE = "ßæÆøØłŁœŒ–—‘’“”×°µ"


def _printable(character: str) -> str:
    """The character, or its code point if pdfLaTeX would stop at it."""
    if (
        (name := unicodedata.name(character, "")).startswith("GREEK ")
        and (letter := name.rpartition(" ")[2].lower().replace("lamda", "lambda")) in _GREEK
        and character.islower()
    ):
        return f"$\\{letter}$"
    base, *accents = list(unicodedata.normalize("NFD", character))
    accented = base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS
    if character in _SAFE or (character.isascii() and character.isprintable()):
        return character
    return rf"\{_ACCENTS[accents[0]]}{{{base}}}" if accented else f"{{[}}U+{ord(character):04X}]"


def escaped(text: str) -> str:
    """Any text as LaTeX that prints it, and compiles without further packages."""
    text = unicodedata.normalize("NFC", text)
    return "".join(_ESCAPES.get(ord(character)) or _printable(character) for character in text)


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cell.translate(_ESCAPES) for cell in cells) + r" \\"


def tabular(header: list[str], rows: Iterable[Iterable[str]], caption: str) -> str:
    lines = [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\toprule", _row(header), r"\midrule"]
    lines += [*map(_row, rows), r"\bottomrule", r"\end{tabular}"]
    return "\n".join([f"% {' '.join(caption.split())}", *lines, ""])
