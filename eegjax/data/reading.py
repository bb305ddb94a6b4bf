"""Turns a file-reading library's exceptions into input errors, and its warnings into notes."""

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
# Warnings that affect neither samples nor events, or that eegjax checks anyway. Others are kept.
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


class _LogCollector(logging.Handler):
    """Collects the warnings that any library logs in the thread that created the handler."""

    def __init__(self, messages: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.messages, self.thread = messages, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.messages.append(record.getMessage())


@contextlib.contextmanager
def _collecting(messages: list[str]) -> Iterator[None]:
    import mne

    # pyxdf logs harmless remarks on every file, so its log is kept from the terminal.
    listener, root, xdf = _LogCollector(messages), logging.getLogger(), logging.getLogger("pyxdf")
    with machine.catching_warnings() as caught, mne.use_log_level("warning"):
        root.addHandler(listener)
        xdf.addHandler(listener)
        previous, xdf.propagate = (xdf.level, xdf.propagate), False
        xdf.setLevel(logging.WARNING)
        try:
            yield
        finally:
            root.removeHandler(listener)
            xdf.removeHandler(listener)
            xdf.setLevel(previous[0])
            xdf.propagate = previous[1]
    messages += [
        str(warning.message) for warning in caught if not issubclass(warning.category, _ABOUT_CODE)
    ]


def _without_advice(message: object) -> str:
    return _ADVICE.sub("", " ".join(str(message).split()))[:300]


def _as_input_error(name: object, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        lacking = Path(error.filename).name if error.filename else _without_advice(error)
        return InputError(f"{name} needs another file beside it: {lacking}")
    reason = _without_advice(error).rstrip(".") or type(error).__name__
    unsupported = re.search("is required|Unsupported file type|any of the possible readers", reason)
    if isinstance(error, ImportError | NotImplementedError) or unsupported:
        return InputError(f"{name} is of a kind that cannot be read here: {reason}. {_LEAVE_OUT}")
    return InputError(
        f"{name} is truncated, damaged or of an unknown kind: {reason}. Copy it again."
    )


@contextlib.contextmanager
def reading(name: object) -> Iterator[list[str]]:
    """Re-raises a library's exception as an InputError about the file `name`. Bugs propagate.

    Once the block ends, the list that it yields holds the library's warnings and logs as notes.
    """
    messages: list[str] = []
    notes: list[str] = []
    try:
        with _collecting(messages):
            yield notes
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library fails in its own way
        is_our_bug = errors.raised_in_eegjax(error) and not isinstance(error, OSError | ImportError)
        if is_our_bug or errors.is_a_wrong_call(error):
            raise
        raise _as_input_error(name, error) from error
    if any("Invalid tag" in message for message in messages):
        raise InputError(f"{name} is truncated; copy or export it again.")
    counts = collections.Counter(_without_advice(m) for m in messages if not _HARMLESS.search(m))
    for message, count in counts.most_common(_MOST_NOTES):
        if lost := re.match(r"Omitted (\d+) annotation", message):
            note = f"{lost[1]} of its events lie outside the signal. Is the file cut short?"
        else:
            note = f"the library that read it says{f' {count} times' * (count > 1)}: {message}"
        notes.append(f"{PurePath(str(name)).name}: {note}")
