"""What a recording's reader reports before the samples are needed."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels, interpolation, limits
from eegjax.data.recordings.events import Event
from eegjax.data.trials import Recording

# The description of an MNE recording that eegjax made up, so that a copy is still known as such.
SIMULATED = "Simulated by eegjax; no real EEG"


@dataclasses.dataclass(frozen=True)
class RecordingFile:
    """An opened recording whose channels, rate and length are known. `read` loads its samples."""

    name: str
    ch_names: tuple[str, ...]  # all of them, as the file spells them
    is_eeg: tuple[bool, ...]
    sfreq: float
    samples: int
    load: Callable[[list[int]], np.ndarray]  # channel positions -> [channel, time] in µV
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    events: Callable[[], list[Event]] = list  # on request, since it may read a whole channel
    bad: tuple[Event, ...] = ()  # stretches that are read as missing
    joins: tuple[float, ...] = ()  # seconds at which pieces were put together
    epoched: bool = False  # then the epochs lie end to end, and each is an event
    amended: str = ""  # what was corrected in the samples, for a fingerprint
    simulated: bool = False
    bare: bool = False  # whether it is mere numbers, which might as well be a log or a copy
    bad_channels: tuple[str, ...] = ()  # canonical names of EEG channels that are marked bad
    applied: tuple[str, ...] = ()  # the fields of `data` that bear on it, but not on every file

    @property
    def eeg_names(self) -> list[str]:
        """The canonical names of the EEG channels."""
        return [
            channels.canonical(n) for n, eeg in zip(self.ch_names, self.is_eeg, strict=True) if eeg
        ]

    def unused(self, ch_names: Sequence[str]) -> list[str]:
        """Returns the file's channels that are not among the canonical `ch_names`."""
        return [name for name in self.ch_names if name and channels.canonical(name) not in ch_names]

    @property
    def seconds(self) -> float:
        return self.samples / self.sfreq

    def applying(self, *fields: str) -> "RecordingFile":
        return dataclasses.replace(self, applied=(*self.applied, *fields))

    def with_bad_channel_policy(self, data: DataSettings) -> "RecordingFile":
        """Applies `data.bad_channels`: with `drop`, bad channels are not interpolated."""
        return dataclasses.replace(self, bad_channels=()) if data.bad_channels == "drop" else self

    def to_interpolate(self, ch_names: Sequence[str]) -> list[str]:
        """Returns the bad channels among `ch_names`, if there are good ones to interpolate from."""
        return [name for name in ch_names if name in self.bad_channels and any(self.is_eeg)]

    def _load_interpolated(self, ch_names: Sequence[str]) -> np.ndarray:
        requested = channels.positions(self.ch_names, ch_names, self.name)
        if not (bad := self.to_interpolate(ch_names)):
            return self.load(requested)
        good = np.flatnonzero(self.is_eeg).tolist()
        loaded = self.load(needed := sorted({*requested, *good})).astype(float, copy=False)
        signal, sources = (
            loaded[np.searchsorted(needed, positions)] for positions in (requested, good)
        )
        weights = interpolation.weights(tuple(bad), tuple(self.eeg_names))
        signal[[list(ch_names).index(name) for name in bad]] = weights @ sources
        return signal

    def read(self, ch_names: Sequence[str]) -> Recording:
        """Loads the channels, with bad ones interpolated and bad stretches set to NaN."""
        limits.check_signal(len(ch_names), self.samples, self.name)
        signal = self._load_interpolated(ch_names)
        signal = signal.astype(float) if self.bad else signal
        for mark in self.bad:
            if not mark.channels or {*map(channels.canonical, mark.channels)} & {*ch_names}:
                start, stop = np.array([mark.onset, mark.onset + mark.duration]) * self.sfreq
                signal[:, max(round(start), 0) : max(round(stop), round(start) + 1, 0)] = np.nan
        return Recording(self.name, signal, self.sfreq, joins=tuple(sorted({*self.joins})))

    @property
    def corrections(self) -> str:
        """Describes the corrections to the samples, for a fingerprint. Empty if there are none."""
        spans = [(float(mark.onset), float(mark.duration), mark.channels) for mark in self.bad]
        marks = [*spans, *map(float, self.joins), *self.bad_channels]
        return self.amended + repr(marks) * bool(marks)
