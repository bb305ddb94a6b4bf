"""`eegjax inspect`: show how a recording, a trial table or a data set is understood."""

import collections
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings, SplitSettings
from eegjax.data import catalog, quality
from eegjax.data.names import in_order
from eegjax.data.recordings.formats import open_recording
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.scale import Scale
from eegjax.data.studies import event_lists, from_recording, from_table
from eegjax.data.studies.common import common_channels_and_rate
from eegjax.data.studies.finding.advice import proposal
from eegjax.data.studies.study_rows import Study, derive, is_folder
from eegjax.data.tables import ratings
from eegjax.data.tables.table_rows import Row
from eegjax.data.trials import Dataset, Segment, recordings_of
from eegjax.evaluation.protocols import rated
from eegjax.features.extraction import design_of
from eegjax.features.windows import Windows, concatenate
from eegjax.report.prose import design_warnings
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.support import InputError, listing
from eegjax.verdict import designs
from eegjax.verdict.checks import confounds

_WHOLE_TRIALS = SplitSettings()
_FILES_SHOWN = 100


def _lines(facts: dict[str, str], warnings: list[str]) -> str:
    lines = [f"{name + ':':<12}{value}" for name, value in facts.items()]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in dict.fromkeys(warnings))])


def _channel_facts(ch_names: tuple[str, ...], dropped: list[str], sfreq: float) -> dict[str, str]:
    return {
        "Channels": f"{len(ch_names)} ({listing(ch_names, 300)})",
        "Dropped": listing(dict.fromkeys(dropped), 60) or "none",
        "Rate": f"{sfreq:g} Hz",
    }


def _describe_recording(file: RecordingFile, data: DataSettings) -> str:
    ch_names, sfreq, notes = common_channels_and_rate([file], data.channels)
    recording = file.read(ch_names)
    filled = quality.filled_in(recording, ch_names)
    counts = event_lists.count_events(file.events())
    facts = {
        "Kind": "one recording; to train on it, set data.events or list it in a trial table",
        **_channel_facts(ch_names, file.unused(ch_names), sfreq),
        "Length": f"{file.seconds:.2f} s",
        "Amplitude": f"{np.median(filled.signal.std(-1)):.4g} µV (median standard deviation)",
        "Events": listing((f"{name}: {count}" for name, count in counts.items()), 60) or "none",
    }
    return _lines(facts, notes + quality.warnings_for([recording], ch_names))


def _rating_facts(trials: Windows, scale: Scale) -> dict[str, str]:
    assert trials.ratings is not None
    ranges = trials.ratings[trials.labelled]
    median = f", with a median of {np.median(ranges):g}" if len(ranges) else ""
    facts = {
        "Ratings": f"{len(ranges)} on a scale from {scale.low:g} to {scale.high:g}{median}",
        "Ranges": str(np.count_nonzero(np.diff(ranges))),
        "Unrated": str(np.sum(~trials.labelled)),
    }
    if trials.whole is not None:
        count = trials.numbered("subject", "session", "whole").max() + 1
        facts["Trials"] = f"{count}, in {len(trials.name)} moments"
    return facts


def describe(dataset: Dataset, kind: str, split: SplitSettings = _WHOLE_TRIALS) -> str:
    """Reads every trial, and returns a summary of the data set and any warnings as text."""
    labels: collections.Counter[tuple[str, ...]] = collections.Counter()
    sessions, seconds, warnings = set(), 0.0, list(dataset.notes)
    parts = []
    for subject in dataset.subjects:
        trials = dataset.read(subject)
        parts.append(design_of(dataset, subject, trials))
        labels.update(trial.labels for trial in trials)
        sessions |= {trial.session for trial in trials}
        segments = [trial.signal for trial in trials if isinstance(trial.signal, Segment)]
        seconds += sum(part.samples().shape[1] / part.recording.sfreq for part in segments)
        warnings += quality.warnings_for(recordings_of(trials), dataset.ch_names)
        distinct = {label for trial in trials for label in (*trial.labels, trial.rating) if label}
        if len(distinct) < 2:
            kinds = "different ratings" if dataset.scale else "classes"
            warnings.append(f"Subject {subject} has fewer than two {kinds}.")
        if any(trial.simulated for trial in trials):
            warnings.append("This data is simulated.")
    if len(dataset.classes) > 1:
        planned = designs.planned(split, rated.median_split(concatenate(parts)), seed=0)
        classes = ratings.CLASSES if dataset.scale else dataset.classes
        for finding in confounds.check(planned, split.protocol, dataset.in_time_order):
            record = confounds.as_record(finding, classes)
            warnings.append(design_warnings.sentence(record, halved=bool(dataset.scale)))
    facts = {
        "Kind": kind,
        "Subjects": f"{len(dataset.subjects)} ({listing(dataset.subjects)})",
        "Sessions": listing(in_order(sessions)),
        "Trials": f"{labels.total()}" + f" ({seconds:.1f} s in all)" * bool(seconds),
        **_channel_facts(dataset.ch_names, list(dataset.dropped), dataset.sfreq),
    }
    if kind.endswith("features"):
        facts = {
            name.replace("Channels", "Features"): facts[name] for name in facts if name != "Rate"
        }
    if dataset.scale:
        return _lines(facts | _rating_facts(concatenate(parts), dataset.scale), warnings)
    facts |= {
        "Classes": ", ".join(f"{name}: {labels[name,]}" for name in dataset.classes) or "none",
        "Ambiguous": str(sum(count for names, count in labels.items() if len(names) > 1)),
        "Unlabelled": str(labels[()]),
    }
    return _lines(facts, warnings)


def _files_read(rows: Sequence[Row]) -> str:
    """Shows the subject and the session that each file was taken for."""
    counts = collections.Counter((row.file, row.subject, row.session) for row in rows)
    lines = [
        f"  {file}: subject {subject}, session {session}, {count} trial(s)"
        for (file, subject, session), count in counts.items()
    ]
    remainder = [f"  and {len(lines) - _FILES_SHOWN} more; --out lists them all"] * (
        len(lines) > _FILES_SHOWN
    )
    return "\n".join(["Files:", *lines[:_FILES_SHOWN], *remainder])


def _write_table(study: Study, data: DataSettings, out: Path) -> str:
    """Writes the trial table. An existing file is refused, since it may hold the user's edits."""
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out is {out}. Name a .csv file.")
    if out.exists():
        raise InputError(
            f"{out} exists, and may hold your edits. Delete it or choose another --out."
        )
    write_csv(out, [from_table.as_table(study, data, out.parent)])
    return f"Wrote {len(study.rows)} trial(s) to {out}."


def run(
    path: Path,
    data: DataSettings,
    split: SplitSettings = _WHOLE_TRIALS,
    out: Path | None = None,
    check: Callable[[Dataset], None] = lambda _: None,
) -> str:
    """Describes what is at `path`, and writes its trial table to `out` if that is given.

    `check` gets the opened data, and may refuse it.
    """
    data = data.replace(path=str(path))
    if len(data.targets) > 1:
        if out:
            raise InputError("--out writes one target. Name it with data.target.")
        descriptions = {
            name: run(path, data.replace(target=name), split, check=check) for name in data.targets
        }
        return "\n\n".join(f"{'Target:':<12}{name}\n{text}" for name, text in descriptions.items())
    located = catalog.settings_for(path, data)
    uncut = located is None and not (data.events or data.target or out)
    if uncut and not (file := open_recording(path, data)).epoched:
        check(from_recording.of_file(file, data))
        return _describe_recording(file, data)
    data = located or data.replace(name="recordings", path=str(path))
    if data.name != "recordings":
        if out:
            raise InputError(f"--out is for your own recordings, and {path} holds {data.name}.")
        check(dataset := catalog.open_dataset(data))
        return describe(dataset, f"data.name={data.name}", split)
    unnamed = is_folder(path) and not (data.pattern or data.events or data.ratings)
    try:
        study = derive(data)
    except InputError as error:
        lacks_rate = "data.sfreq" in str(error) and not data.sfreq
        proposed = proposal(path, data, lacks_rate) if unnamed else ""
        if proposed and lacks_rate and not out:
            return f"These files do not say their sampling rate.\n{proposed}"
        if "{label}" in proposed:
            raise InputError(f"{error}\nOr else: {proposed}") from error
        raise
    check(dataset := from_table.as_dataset(study, data))
    lines = [describe(dataset, "data.name=recordings", split)]
    lines += [_files_read(study.rows)] * (is_folder(path) or any(row.cues for row in study.rows))
    if unnamed and not any(row.labels or row.rated for row in study.rows):
        lines += filter(None, [proposal(path, data)])
    return "\n".join([*lines, *([_write_table(study, data, out)] if out else [])])
