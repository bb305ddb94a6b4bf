"""What `eegjax inspect` says of a folder whose names may hold its subjects and labels."""

import shlex
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.names import in_order
from eegjax.data.studies.finding import folders, patterns, proposals
from eegjax.support import InputError, listing

_CHANNEL_LISTS = ("*[Cc]han*.txt", "*[Cc]han*.csv", "*.locs", "*.ced")


def _flags(folder: Path, pattern: str, data: DataSettings, lacks_rate: bool) -> list[str]:
    lists = [own for name in _CHANNEL_LISTS for own in sorted(folder.glob(name))]
    values = {
        "pattern": pattern,
        "sfreq": f"{data.sfreq:g}" if data.sfreq else "RATE" * lacks_rate,
        "variable": data.variable,
        "axes": ",".join(data.axes),
        "channel_names": ",".join(data.channel_names) or (str(lists[0]) if len(lists) == 1 else ""),
    }
    return [f"--data.{name}={shlex.quote(value)}" for name, value in values.items() if value]


def proposal(folder: Path, data: DataSettings, lacks_rate: bool = False) -> str:
    """A pattern, what it would read from the names, and the next command. "" if there is none."""
    files = [own.relative_to(folder).as_posix() for own in folders.files_under(folder)]
    try:
        pattern = proposals.pattern_for(folder)
        found = patterns.matches(pattern, files) if pattern else {}
    except InputError:  # it would be ambiguous
        return ""
    if not pattern or not found:
        return ""
    columns = {
        name: in_order(own[name] for own in found.values()) for name in next(iter(found.values()))
    }
    command = [
        "eegjax inspect",
        shlex.quote(str(folder)),
        *_flags(folder, pattern, data, lacks_rate),
    ]
    rate = ", put the sampling rate in Hz for RATE" * lacks_rate
    return "\n".join(
        [
            f"The names of {len(found)} of the {len(files)} files fit the pattern {pattern}",
            *(f"  {name}: {len(own)} ({listing(own, 8)})" for name, own in columns.items()),
            f"Check the names in braces{rate}, and run:",
            f"  {' '.join(command)}",
        ]
    )
