"""Listens to a library while it reads a file, so that nothing that it raises or says is lost."""

import collections
import contextlib
import logging
import re
import threading
from collections.abc import Iterator
from pathlib import Path, PurePath

from eegjax.support import InputError, errors, machine

# Libraries go on to advise calls and arguments that nobody can pass from here.
_ADVICE = re.compile(
    r"((?<=[.!]) +|, )(please|consider|you (might|should|can|may)|try|use|pass|see|set|to turn)\b.*"
    r"| WARNING: mne\.io.*",
    re.IGNORECASE,
)
# What bears on neither samples nor events, or is checked here anyway. All else is passed on.
_HARMLESS = re.compile(
    r"naming conventions|meas(urement)?[ _]?(date|time)|patient information|(high|low)-?pass"
    r"|filter|coordinate|position|location|montage|fiducial|nasion|head radius|digiti[sz]"
    r"|\bunits?\b|channel types?|clock-segments|'boundary' events|preload|complex objects"
    r"|mixed sampling|expanding outside|MarkerFile|No info on DataPoints|loading epochs from",
    re.IGNORECASE,
)
_ABOUT_CODE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
_MOST_NOTES = 5
_LEAVE_OUT = "If it is no recording, leave it out with data.exclude."


class _Listener(logging.Handler):
    """Hears what any library logs in the thread that made it."""

    def __init__(self, heard: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.heard, self.thread = heard, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.heard.append(record.getMessage())


@contextlib.contextmanager
def _listening(heard: list[str]) -> Iterator[None]:
    import mne

    # pyxdf logs harmless remarks on every file, so its log is kept from the terminal.
    listener, root, xdf = _Listener(heard), logging.getLogger(), logging.getLogger("pyxdf")
    with machine.catching_warnings() as caught, mne.use_log_level("warning"):
        root.addHandler(listener)
        xdf.addHandler(listener)
        before, xdf.propagate = (xdf.level, xdf.propagate), False
        xdf.setLevel(logging.WARNING)
        try:
            yield
        finally:
            root.removeHandler(listener)
            xdf.removeHandler(listener)
            xdf.setLevel(before[0])
            xdf.propagate = before[1]
    heard += [str(own.message) for own in caught if not issubclass(own.category, _ABOUT_CODE)]


def _without_advice(message: object) -> str:
    return _ADVICE.sub("", " ".join(str(message).split()))[:300]


def _refusal(name: object, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        lacking = Path(error.filename).name if error.filename else _without_advice(error)
        return InputError(f"{name} needs another file beside it: {lacking}")
    reason = _without_advice(error).rstrip(".") or type(error).__name__
    unknown = re.search("is required|Unsupported file type|any of the possible readers", reason)
    if isinstance(error, ImportError | NotImplementedError) or unknown:
        return InputError(f"{name} is of a kind that cannot be read here: {reason}. {_LEAVE_OUT}")
    return InputError(
        f"{name} is truncated, damaged or of an unknown kind: {reason}. Copy it again."
    )


@contextlib.contextmanager
def reading(name: object) -> Iterator[list[str]]:
    """Blames the file `name` for what a library raises, though never for a fault in the code.

    Once the block ends, the list that it yields holds the library's warnings and logs as notes.
    """
    heard: list[str] = []
    notes: list[str] = []
    try:
        with _listening(heard):
            yield notes
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library fails in its own way
        ours = errors.raised_by_us(error) and not isinstance(error, OSError | ImportError)
        if ours or errors.is_a_wrong_call(error):
            raise
        raise _refusal(name, error) from error
    if any("Invalid tag" in message for message in heard):
        raise InputError(f"{name} is truncated; copy or export it again.")
    counts = collections.Counter(_without_advice(m) for m in heard if not _HARMLESS.search(m))
    for message, count in counts.most_common(_MOST_NOTES):
        if lost := re.match(r"Omitted (\d+) annotation", message):
            said = f"{lost[1]} of its events lie outside the signal. Is the file cut short?"
        else:
            said = f"the library that read it says{f' {count} times' * (count > 1)}: {message}"
        notes.append(f"{PurePath(str(name)).name}: {said}")
