"""The one exception that bad input raises, and helpers for wording error messages."""

import collections
import difflib
import re
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

_EXAMPLES, _MOST_CAUSES = 3, 20
_WRONG_CALL = re.compile(r"\(\) (got|missing|takes) .*argument")


class InputError(ValueError):
    """A fault the user can fix. The message says where it is and what to do."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined by commas, cut short when there are many."""
    texts = [str(name) for name in names]
    remainder = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + remainder


class Fault(NamedTuple):
    place: str  # such as "row 4"
    text: str
    subject: str = ""  # the file that the text names, if it names one


def cause_of(text: str) -> str:
    """A message without its quotations, paths and figures, which is equal for equal causes."""
    return " ".join(re.sub(r"(?<!\w)'[^']*'|\"[^\"]*\"|\S*[\d/\\]\S*", "", text).split())


def by_cause(faults: Iterable[Fault], noun: str) -> list[str]:
    """Returns a line per cause, with the number of `noun` that have it and three examples."""
    groups = collections.defaultdict(list)
    for fault in faults:
        groups[cause_of(fault.text.replace(fault.subject, ""))].append(fault)
    lines = []
    for first, *others in list(groups.values())[:_MOST_CAUSES]:
        places = listing((fault.place for fault in (first, *others)), _EXAMPLES)
        count = f"\n    {len(others) + 1} {noun} have this fault: {places}" * bool(others)
        lead = f"{first.place}: " * (not first.subject.endswith(first.place))
        lines.append(f"  {lead}{first.text}{count}")
    return lines + [f"  and {len(groups) - _MOST_CAUSES} more causes"] * (len(lines) < len(groups))


def raised_in_eegjax(error: BaseException) -> bool:
    """Whether the error's innermost frame is in eegjax, and not in a library."""
    frames = traceback.extract_tb(error.__traceback__)
    return bool(frames) and Path(frames[-1].filename).is_relative_to(Path(__file__).parents[1])


def is_a_wrong_call(error: BaseException) -> bool:
    """Whether the error is a bug in the code, such as a wrong argument, and not a bad file."""
    wrong_arguments = isinstance(error, TypeError) and _WRONG_CALL.search(str(error))
    lacks_a_name = isinstance(error, AttributeError) and str(error).startswith("module ")
    return bool(wrong_arguments or lacks_a_name or isinstance(error, NameError))


def nearest(value: object, names: Iterable[str]) -> str | None:
    """The name that was most likely meant, whatever the letter case or a missing section."""
    by_lower, typed = {name.lower(): name for name in names}, str(value).lower()
    same_leaf = [name for name in by_lower if name.endswith(f".{typed.lstrip('-')}")]
    close = same_leaf or difflib.get_close_matches(typed, by_lower, n=1)
    return by_lower[close[0]] if close else None


def choices(value: object, allowed: Iterable[str]) -> str:
    """A sentence that lists the allowed values and points at the closest one."""
    names = list(allowed)
    suggestion = f"Did you mean {close!r}? " if (close := nearest(value, names)) else ""
    return f"{suggestion}Choose from: {listing(names, most=40)}."


def explain(error: BaseException) -> str:
    """Returns the message that the user is shown for an exception, in place of a traceback."""
    if isinstance(error, MemoryError):
        return (
            "Memory ran out. Use fewer --workers or data.subjects, or a larger data.step_s."
            " Finished results are kept."
        )
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. Finished results are kept."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def chosen_subject(subject: str | None, names: Sequence[str]) -> str:
    """The name that a `subject` argument selects. It may be left out if there is only one."""
    name = names[0] if subject is None and len(names) == 1 else str(subject)
    if name not in names:
        raise InputError(f"subject is {subject!r}. {choices(subject, names)}")
    return name
