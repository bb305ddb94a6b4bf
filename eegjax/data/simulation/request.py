"""The options of `eegjax simulate`, as passed to the writer of a layout."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from eegjax.data.simulation.synthesis import HeadModel


class Request(NamedTuple):
    """What to simulate, and the folder to write it to."""

    out: Path
    subjects: int
    effect: float
    length: float  # trials last this share of their real time, where the layout allows it

    def heads(self, channels: int, sfreq: float) -> Iterator[tuple[int, HeadModel]]:
        """Yields each subject's number, from 1, with its simulator."""
        for number in range(1, self.subjects + 1):
            yield number, HeadModel([number], channels, sfreq, self.effect)

    def seconds(self, real: int) -> int:
        """Returns the simulated length of a trial that really lasts `real` seconds; at least 8."""
        return max(8, round(real * self.length))
