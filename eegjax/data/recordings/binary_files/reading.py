"""Turns whatever a library raises on a file into a message that a user can act on."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import mne

from eegjax.support import InputError, machine

# Libraries go on to advise calls and arguments that nobody can pass from here.
_ADVICE = re.compile(r"(?<=[.!]) +(Please|Consider|You (might|should|can)|Try|Use|Pass|See)\b.*")


@contextlib.contextmanager
def reading(name: object) -> Iterator[list[warnings.WarningMessage]]:
    """Silences MNE, and yields the warnings that it gives."""
    try:
        with machine.catching_warnings() as caught, mne.use_log_level("warning"):
            yield caught
    except (InputError, PermissionError, MemoryError):
        raise
    except FileNotFoundError as error:
        lacking = Path(error.filename).name if error.filename else str(error)
        raise InputError(f"{name} needs another file beside it: {lacking}") from error
    except Exception as error:  # each reader fails in its own way
        reason = _ADVICE.sub("", " ".join(str(error).split()))[:300] or type(error).__name__
        if isinstance(error, ImportError | NotImplementedError) or "is required" in reason:
            raise InputError(f"{name} is of a kind that cannot be read here: {reason}") from error
        raise InputError(f"{name} is truncated, damaged or of an unknown kind: {reason}") from error
    if any("Invalid tag" in str(warning.message) for warning in caught):
        raise InputError(f"{name} is truncated; copy or export it again.")
