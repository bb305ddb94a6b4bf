"""The library's entry points."""

from pathlib import Path
from typing import Any

from eegjax import commands
from eegjax.config import to_settings
from eegjax.study.results import Run


def run(config: Any, workdir: str | Path, *, progress: bool = True) -> Run:
    """Cross-validates like `eegjax train`, resuming whatever is in `workdir`.

    Args:
        config: from `get_config`, a nested dict of fields, or a config's name or path.
        workdir: where the results go.
        progress: whether to show a progress bar.

    Returns:
        An object with `summary` (a dict), `results` (a DataFrame) and `workdir`.
    """
    return commands.train(to_settings(config), Path(workdir).expanduser(), progress=progress)
