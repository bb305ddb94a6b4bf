"""What `eegjax inspect` says of a folder whose names may hold its subjects and labels."""

import shlex
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.names import in_order
from eegjax.data.studies.finding import folders, patterns, proposals
from eegjax.support import InputError, listing

_CHANNEL_LISTS = ("*[Cc]han*.txt", "*[Cc]han*.csv", "*.locs", "*.ced")


def _flags(folder: Path, pattern: str, data: DataSettings, lacks_rate: bool) -> list[str]:
    channel_lists = [path for name in _CHANNEL_LISTS for path in sorted(folder.glob(name))]
    values = {
        "pattern": pattern,
        "sfreq": f"{data.sfreq:g}" if data.sfreq else "RATE" * lacks_rate,
        "variable": data.variable,
        "axes": ",".join(data.axes),
        "channel_names": ",".join(data.channel_names)
        or (str(channel_lists[0]) if len(channel_lists) == 1 else ""),
    }
    return [f"--data.{name}={shlex.quote(value)}" for name, value in values.items() if value]


def proposal(folder: Path, data: DataSettings, lacks_rate: bool = False) -> str:
    """Text with a proposed pattern, the values it reads and the next command. "" if none fits."""
    files = [path.relative_to(folder).as_posix() for path in folders.files_under(folder)]
    try:
        pattern = proposals.pattern_for(folder)
        matched = patterns.matches(pattern, files) if pattern else {}
    except InputError:  # it would be ambiguous
        return ""
    if not pattern or not matched:
        return ""
    columns = {
        name: in_order(fields[name] for fields in matched.values())
        for name in next(iter(matched.values()))
    }
    command = [
        "eegjax inspect",
        shlex.quote(str(folder)),
        *_flags(folder, pattern, data, lacks_rate),
    ]
    rate = ", put the sampling rate in Hz for RATE" * lacks_rate
    return "\n".join(
        [
            f"The names of {len(matched)} of the {len(files)} files fit the pattern {pattern}",
            *(
                f"  {name}: {len(values)} ({listing(values, 8)})"
                for name, values in columns.items()
            ),
            f"Check the names in braces{rate}, and run:",
            f"  {' '.join(command)}",
        ]
    )
