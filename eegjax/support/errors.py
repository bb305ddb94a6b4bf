"""The one exception that bad input raises, and helpers for wording error messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A fault the user can mend. The message says where it is and what to do."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined by commas, cut short when there are many."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def nearest(found: object, names: Iterable[str]) -> str | None:
    """The name that was most likely meant, whatever the letter case or a missing section."""
    by_lower, typed = {name.lower(): name for name in names}, str(found).lower()
    same_leaf = [name for name in by_lower if name.endswith(f".{typed.lstrip('-')}")]
    close = same_leaf or difflib.get_close_matches(typed, by_lower, n=1)
    return by_lower[close[0]] if close else None


def choices(found: object, allowed: Iterable[str]) -> str:
    """A sentence that lists the allowed values and points at the closest one."""
    names = list(allowed)
    guess = f"Did you mean {close!r}? " if (close := nearest(found, names)) else ""
    return f"{guess}Choose from: {listing(names, most=40)}."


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
