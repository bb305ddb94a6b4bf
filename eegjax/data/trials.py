"""The types that every reader produces: recordings, trials and the data set that holds them."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegjax.data.scale import Rating, Scale
from eegjax.support import digest, file_digest


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """A continuous EEG signal from one file."""

    name: str
    signal: np.ndarray  # [channel, time], in µV
    sfreq: float
    missing: tuple[tuple[float, float], ...] = ()  # filled-in spans, as (start, stop) in seconds
    joins: tuple[float, ...] = ()  # seconds at which the signal breaks off, in rising order

    def pieces(self, start: int = 0, stop: int | None = None) -> list[slice]:
        """The unbroken stretches of the samples from `start` to `stop`."""
        stop = self.signal.shape[1] if stop is None else stop
        cuts = {round(join * self.sfreq) for join in self.joins}
        edges = [start, *sorted(cut for cut in cuts if start < cut < stop), stop]
        return [slice(*pair) for pair in itertools.pairwise(edges)]


class Segment(NamedTuple):
    """A stretch of time within a recording."""

    recording: Recording
    onset: float = 0.0  # seconds
    duration: float | None = None  # seconds; None means to the end of the recording

    def cut_from(self, recordings: Mapping[Recording, Recording]) -> "Segment":
        """Returns the same stretch of the processed copy to which `recordings` maps this one."""
        return self._replace(recording=recordings[self.recording])

    def samples(self) -> np.ndarray:
        """Returns the segment's signal as [channel, time], in µV."""
        sfreq = self.recording.sfreq
        start = round(self.onset * sfreq)
        stop = None if self.duration is None else start + round(self.duration * sfreq)
        return self.recording.signal[:, start:stop]

    def pieces(self) -> list[np.ndarray]:
        """The same samples, cut wherever the recording breaks off."""
        start = round(self.onset * self.recording.sfreq)
        parts = self.recording.pieces(start, start + self.samples().shape[1])
        return [self.recording.signal[:, part] for part in parts]


class Moment(NamedTuple):
    """A piece of a trial that was rated continuously, as with a dial."""

    whole: str  # the name of the whole trial
    number: int  # the piece's index in it, from 0
    course: tuple[float, ...]  # the mean rating after each of `data.lags_s`, or NaN

    @property
    def rating(self) -> float | None:
        """The rating at the first lag, which is used until a lag is chosen."""
        return None if np.isnan(self.course[0]) else self.course[0]


@dataclasses.dataclass(frozen=True)
class Trial:
    """A stretch of a recording that has one label, with its resting baseline if there is one."""

    session: str
    name: str
    labels: tuple[str, ...]  # several if the label is ambiguous, none if it is missing
    signal: Segment | np.ndarray  # an array holds a data set's own [window, channel, band] features
    baseline: Segment | None = None
    simulated: bool = False
    epoched: bool = False  # cut out beforehand, so that only its samples can reveal overlap
    rating: Rating | None = None  # in place of `labels`, where the target is a number
    moment: Moment | None = None


# Takes the session and trial numbers, and returns a (training, test) pair of masks for each fold.
PublishedSplit = Callable[[np.ndarray, np.ndarray], list[tuple[np.ndarray, np.ndarray]]]


class Source(NamedTuple):
    """Everything that a subject's trials are made from."""

    files: tuple[Path, ...] = ()
    details: str = ""  # what is not in the files, such as a trial table's rows
    without_labels: str | None = None  # the details that features depend on; None means all


@dataclasses.dataclass(frozen=True)
class Dataset:
    """Trials that are read one subject at a time, all with the same channels."""

    classes: tuple[str, ...]
    ch_names: tuple[str, ...]
    sfreq: float
    sources: Mapping[str, Source]
    read: Callable[[str], list[Trial]]  # loads the trials of one subject
    notes: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()  # channels in the files that are not used
    published: PublishedSplit | None = None
    applied: frozenset[str] = frozenset()  # the fields of `config.source_fields` that had an effect
    stored_features: bool = False  # the trials hold a data set's own features, and no signals
    # Maps (subject, session, trial) to that trial's row number, file and onset in the trial table.
    places: Mapping[tuple, dict[str, object]] = dataclasses.field(default_factory=dict)
    # Takes (subject, session, trial), and names the film or piece that was shown, or gives "".
    stimulus: Callable[[str, str, str], str] = lambda *_: ""
    in_time_order: bool = True  # whether trials of separate recordings are listed as they happened
    durations: tuple[float, ...] = ()  # of all the trials in seconds, for a lab's own recordings
    # The same trials on other channels of the files, such as EOG.
    with_channels: "Callable[[tuple[str, ...]], Dataset] | None" = None
    # The same trials as releases read them that ignored the metadata of Epochs.
    without_metadata: "Callable[[], Dataset] | None" = None
    scale: Scale | None = None  # where the target is a number. Its levels are then the `classes`.
    # By (subject, session, trial): the ratings that the scale was inferred from, if it was.
    scale_ratings: Mapping[tuple, Rating | None] = dataclasses.field(default_factory=dict)

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(self.sources)

    def fingerprint(self, subject: str) -> str:
        """Returns a digest that changes with the subject's data, but not with where it is kept."""
        files, details, _ = self.sources[subject]
        contents = [file_digest(path) for path in files]
        return digest(subject, contents, details, self.classes, self.ch_names, self.sfreq)

    def signal_fingerprint(self, subject: str) -> str:
        """Returns a digest like `fingerprint` that does not change with the trials' labels."""
        files, details, without_labels = self.sources[subject]
        contents = [file_digest(path) for path in files]
        return digest(subject, contents, without_labels or details, self.ch_names, self.sfreq)


def recordings_of(trials: Iterable[Trial]) -> list[Recording]:
    """Returns the recordings that the trials and their baselines are cut from, each once."""
    parts = [part for trial in trials for part in (trial.signal, trial.baseline)]
    return list(dict.fromkeys(part.recording for part in parts if isinstance(part, Segment)))
