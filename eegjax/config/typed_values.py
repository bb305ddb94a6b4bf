"""Reads config values as people type them on a command line."""

import ast
import os
import re
from typing import Any

_TEXT_FIELDS = {
    "data.path",
    "data.pattern",
    "data.variable",
    "data.target",
    "data.encoding",
    "data.ratings",
    "data.event_end",
    "data.stimulus",
    "data.stream",
}
_NAME_FIELDS = {"data.subjects", "data.channels", "data.task"}
_LISTS_OF_FILES = {"data.channel_names", "data.exclude"}
PAIR_FIELDS = {"data.events", "data.rename", "data.rating_codes", "data.rating_questions"}
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_RANGE = re.compile(rf"\s*({_NUMBER})?\s*[-–]\s*({_NUMBER})?\s*(?:Hz)?\s*", re.IGNORECASE)
_ENDS = re.compile(r"\s*([+-]?\d+(?:\.\d+)?)\s*(?:[-–]|\.\.|to)\s*([+-]?\d+(?:\.\d+)?)\s*")


def _typed_events(text: str) -> tuple[tuple[str, ...], ...]:
    """Reads 2=calm,3=tense, and ((2,calm),(3,tense)) from which a shell has eaten the quotes."""
    inner = re.findall(r"\(([^()]*)\)", text)
    if re.match(r"\s*[(\[]\s*\(", text):
        entries = [entry.rstrip(", ").split(",") for entry in inner]
    else:
        entries = [entry.rsplit("=", 1) for entry in text.strip("() ,").split(",")]
    return tuple(tuple(part.strip(" '\"") for part in entry) for entry in entries)


def _parts(text: str) -> tuple[str, ...]:
    """Splits a list. Shells eat quotes, so Fp1,Fp2 and (Fp1,Fp2) equal ('Fp1','Fp2')."""
    return tuple(filter(None, (part.strip(" '\"") for part in text.strip("()[] ").split(","))))


def _ranges(text: str) -> tuple[tuple[float | None, ...], ...]:
    """Reads 8-14,14-31. An end that is left out is None. Other text gives no ranges."""
    matches = [match for match in map(_RANGE.fullmatch, _parts(text)) if match]
    if len(matches) < len(_parts(text)):
        return ()
    return tuple(tuple(float(end) if end else None for end in match.groups()) for match in matches)


def _outside_brackets(text: str) -> list[str]:
    """Splits at the commas that no bracket encloses."""
    parts, depth = [""], 0
    for character in text.strip():
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def parse_value(field: str, text: str) -> Any:
    """Converts the text typed on the command line for a config field to a Python value."""
    if field.startswith("search."):
        values = _outside_brackets(text)
        if len(values) == 1 and re.fullmatch(r"[(\[].*[)\]]", text.strip()):
            values = _outside_brackets(text.strip()[1:-1])
        return tuple(parse_value(field.removeprefix("search."), value) for value in values)
    if field == "labels.confusion" and not text.lstrip().startswith(("(", "[")):
        return text
    is_list = text.startswith("[") and text.endswith("]")  # for a sweep's axis
    if field in _TEXT_FIELDS and text != "None" and not is_list:
        return text
    if field in _NAME_FIELDS and not re.search(r"[\[('\"]", text):  # 1_0 and 1.10 are no numbers
        return _parts(text) if "," in text else text.strip()
    if field in _LISTS_OF_FILES and not text.startswith(("(", "[")):
        if os.path.isfile(text):  # noqa: PTH113  (Path raises on a name that is too long)
            return (text,)
        return tuple(filter(None, map(str.strip, text.split(","))))
    if field == "data.rating_scale" and (ends := _ENDS.fullmatch(text.replace("−", "-"))):
        return float(ends[1]), float(ends[2])
    if field in ("data.bands", "data.bandpass") and (ranges := _ranges(text)):
        return ranges[0] if field == "data.bandpass" and len(ranges) == 1 else ranges
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        if field in PAIR_FIELDS or (field == "labels.angles" and "=" in text):
            return _typed_events(text)
        return _parts(text) if "," in text else text.strip("()[] ").strip("'\"")
