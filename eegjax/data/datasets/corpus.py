"""What the licensed data sets have in common, and how one becomes a `Dataset`."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from eegjax.config import DataSettings, StoredFeatures, source_fields
from eegjax.data import channels
from eegjax.data.datasets import downloads
from eegjax.data.names import chosen_subjects
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings
from eegjax.data.trials import Dataset, PublishedSplit, Recording, Segment, Source, Trial
from eegjax.support import InputError, choices, listing

SIGNALS = "signals"
STORED_FEATURES: tuple[str, ...] = get_args(StoredFeatures)


class Clip(NamedTuple):
    """One trial as its data set stores it."""

    session: int
    trial: int
    signal: np.ndarray  # [channel, time], or stored features as [channel, window, band]
    label: np.ndarray | int  # one rating per target, or the class's number
    simulated: bool
    baseline: np.ndarray | None = None


class CorpusReader(NamedTuple):
    """The files of a data set that were found on disk, and a function that reads one subject."""

    content: str  # SIGNALS, or the name of a stored feature
    files: Mapping[str, tuple[Path, ...]]  # by subject
    read: Callable[[str], Iterable[Clip]]
    stimuli: Callable[[str], Sequence[str]] | None = None  # by trial, if each file names its own


class RatingFiles(NamedTuple):
    """Ratings in files of their own, which only `data.target_kind=rating` reads."""

    targets: tuple[str, ...]
    find: Callable[[DataSettings, Sequence[str]], Mapping[str, Path]]  # by subject
    read: Callable[[Path], np.ndarray]  # [trial, target]


@dataclasses.dataclass(frozen=True)
class Corpus:
    """The fixed facts about a licensed data set, and the function that finds its files."""

    title: str
    ch_names: tuple[str, ...]
    sfreq: float
    pattern: str  # a regular expression that its file names match
    find: Callable[[DataSettings], CorpusReader]
    contents: tuple[str, ...] = (SIGNALS,)
    classes: tuple[str, ...] = ratings.CLASSES
    targets: tuple[str, ...] = ()  # the names of the ratings, if trials are rated
    scale: Scale | None = None  # of those ratings; its middle is the default threshold
    rating_files: RatingFiles | None = None
    peripheral: tuple[str, ...] = ()  # channels that are used only on request
    published: PublishedSplit | None = None
    stimulus: str = "film {trial}"  # a pattern, which may also hold {session}
    titles: tuple[str, ...] = ()  # of the stimuli, by trial
    # Other ways to name the classes, by `data.target`; the first is the default.
    groupings: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    tasks: tuple[str, ...] = ()  # each session's name for `data.task`; the first is the default
    in_time_order: bool = True  # False where the files list trials by film, and not as shown


def pick_content(data: DataSettings, available: Iterable[str], where: object) -> str:
    """Chooses what to read for `data.features`: the signals, or one of the stored features.

    Differential entropy ("de") is computed from signals if there are any, else read as de_LDS.
    """
    available = list(available)
    preferred = [data.features] if data.features in STORED_FEATURES else [SIGNALS]
    preferred += ["de_LDS"] * (data.features == "de")
    for content in preferred:
        if content in available:
            return content
    raise InputError(
        f"data.features={data.features!r} needs {preferred[0]}, but {where} holds only"
        f" {listing(available)}. Choose other features, or a model that reads features."
    )


def _class_names(corpus: Corpus, data: DataSettings) -> tuple[str, ...]:
    groupings = corpus.groupings
    return groupings[ratings.target_of(data, list(groupings))] if groupings else corpus.classes


def _sessions(corpus: Corpus, data: DataSettings) -> list[int]:
    """The sessions that `data.task` chooses. Empty if the data set has no tasks."""
    if unknown := [name for name in data.task if corpus.tasks and name not in corpus.tasks]:
        raise InputError(f"data.task is {unknown[0]!r}. {choices(unknown[0], corpus.tasks)}")
    chosen = data.task or corpus.tasks[:1]
    return [number for number, name in enumerate(corpus.tasks, 1) if name in chosen]


def _with_ratings(corpus: Corpus, reader: CorpusReader, data: DataSettings) -> CorpusReader:
    """Returns a reader whose clips are labelled with their ratings instead of their class."""
    assert corpus.rating_files
    _, find, read = corpus.rating_files
    paths = find(data, chosen_subjects(reader.files, data.subjects))

    def clips(subject: str) -> list[Clip]:
        rated = read(paths[subject])
        return [clip._replace(label=rated[clip.trial - 1]) for clip in reader.read(subject)]

    files = {subject: (*reader.files[subject], path) for subject, path in paths.items()}
    return reader._replace(files=files, read=clips)


def _labels(corpus: Corpus, data: DataSettings) -> Callable[[list[Clip]], list[dict[str, Any]]]:
    """Returns the function that gives a subject's clips their `labels`, and any `rating`."""
    targets = corpus.rating_files.targets if data.rated and corpus.rating_files else corpus.targets
    if not targets or not corpus.scale:
        if (data.target and not corpus.groupings) or data.reads_numbers:
            hint = " Its self-reports need data.target_kind=rating." * bool(corpus.rating_files)
            raise InputError(
                f"{corpus.title} has no ratings; unset data.target, data.target_kind and"
                f" data.threshold.{hint}"
            )
        names = _class_names(corpus, data)
        return lambda clips: [{"labels": (names[int(clip.label)],)} for clip in clips]
    column, middle = targets.index(ratings.target_of(data, targets)), corpus.scale.value(0.5)

    def label_clips(clips: list[Clip]) -> list[dict[str, Any]]:
        scores = [float(np.asarray(clip.label)[column]) for clip in clips]
        clip_ratings = [None if np.isnan(score) else score for score in scores]
        if data.rated:
            return [
                {"labels": (), "rating": None if rating is None else (rating, rating)}
                for rating in clip_ratings
            ]
        return [{"labels": labels} for labels in ratings.cut(clip_ratings, data, middle)]

    return label_clips


def as_dataset(corpus: Corpus, base_reader: CorpusReader, data: DataSettings) -> Dataset:
    """Builds a `Dataset` of the subjects, channels and labels that `data` chooses."""
    labels, sessions = _labels(corpus, data), _sessions(corpus, data)
    reader = base_reader
    if data.rated and corpus.rating_files:
        reader = _with_ratings(corpus, base_reader, data)
    scale = corpus.scale if data.rated else None
    if scale and data.rating_scale not in (None, scale[:2]):
        raise InputError(f"{corpus.title} has a scale of its own. Unset data.rating_scale.")
    eeg = [name for name in corpus.ch_names if name not in corpus.peripheral]
    rows = channels.positions(corpus.ch_names, data.channels or eeg, corpus.title)
    subjects = chosen_subjects(reader.files, data.subjects)
    for path in {path for subject in subjects for path in reader.files[subject]}:
        downloads.check_whole(path)

    def trial(subject: str, clip: Clip, label: dict[str, Any]) -> Trial:
        name = f"subject {subject}, session {clip.session}, trial {clip.trial}"

        def segment(samples: np.ndarray) -> Segment:
            return Segment(Recording(name, samples[rows], corpus.sfreq))

        stored = reader.content != SIGNALS
        if stored and not np.isfinite(clip.signal).all():
            raise InputError(f"The stored features of {name} hold NaN; download them again.")
        signal = clip.signal[rows].swapaxes(0, 1) if stored else segment(clip.signal)
        baseline = None if clip.baseline is None else segment(clip.baseline)
        fields: dict[str, Any] = {"signal": signal, "baseline": baseline, **label}
        return Trial(str(clip.session), str(clip.trial), simulated=clip.simulated, **fields)

    def read(subject: str) -> list[Trial]:
        clips = [clip for clip in reader.read(subject) if clip.session in sessions or not sessions]
        return [trial(subject, *pair) for pair in zip(clips, labels(clips), strict=True)]

    def stimulus(subject: str, session: str, trial: str) -> str:
        if reader.stimuli:
            return "".join(reader.stimuli(subject)[int(trial) - 1 : int(trial)])
        title = f": {corpus.titles[int(trial) - 1]}" if corpus.titles else ""
        return corpus.stimulus.format(session=session, trial=trial) + title

    note = (
        f"Using {corpus.title}'s own {reader.content} features, with their own windows and bands."
    )
    ch_names = tuple(corpus.ch_names[row] for row in rows)
    applied = {"path", "target", *source_fields.WINDOWS, *["task"] * bool(corpus.tasks)}
    applied |= source_fields.for_ratings(data, cut_by_default=bool(corpus.targets))
    applied |= {"ratings"} if reader is not base_reader else set()
    return Dataset(
        classes=scale.names if scale else tuple(dict.fromkeys(_class_names(corpus, data))),
        ch_names=ch_names,
        sfreq=corpus.sfreq,
        sources={subject: Source(reader.files[subject], reader.content) for subject in subjects},
        read=read,
        notes=(note,) * (reader.content != SIGNALS),
        dropped=tuple(name for name in corpus.ch_names if name not in ch_names),
        published=corpus.published,
        stimulus=stimulus,
        in_time_order=corpus.in_time_order,
        applied=frozenset(applied),
        stored_features=reader.content != SIGNALS,
        with_channels=lambda names: as_dataset(corpus, base_reader, data.replace(channels=names)),
        scale=scale,
    )
