"""Pairs a subject's trials with a row of ratings each, by stimulus or in order."""

import collections
import functools
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import PureWindowsPath

from eegjax.data.names import in_order, natural_key
from eegjax.data.studies.labelling.sources import match_name
from eegjax.data.tables.table_rows import Row
from eegjax.support import InputError, listing


def name_mismatch_error(
    source: object, in_sheet: Iterable[str], in_study: Iterable[str]
) -> InputError:
    """An error that lists the unmatched names of both sides, for the user to map."""
    sheet_words, study_words = in_order(in_sheet), in_order(in_study)
    flag = shlex.quote("--data.rename=" + ",".join(f"{word}=?" for word in sheet_words[:40]))
    return InputError(
        f"{source} and the recordings use different words, and nothing is joined by guess.\n"
        f"  Only in the ratings: {listing(sheet_words, 40)}\n"
        f"  Only in the recordings: {listing(study_words, 40) or 'none; see data.stimulus'}\n"
        f"Pass {flag} with the recordings' word for each ?, or with nothing there to leave it out."
    )


def stimulus_key(name: str) -> tuple:
    """A key for matching stimuli, equal for films/27.mp4, 27 and Stimulus/S 27."""
    bare = re.sub(r"\.[A-Za-z]\w{1,3}$", "", PureWindowsPath(name).name)
    return natural_key(re.sub(r"^S *(?=\d+$)", "", bare))


def stimuli_of(trials: Sequence[Row], rated_stimuli: set[tuple]) -> list[str] | None:
    """Each trial's stimulus as the ratings spell it. None if the trials do not say."""
    if not any(row.stimulus for row in trials):
        cued = [[cue for cue in row.cues if stimulus_key(cue) in rated_stimuli] for row in trials]
        # Codes such as 1 and 2 may match by chance, unless they are as varied as the stimuli.
        stimuli = [
            (rated_cues or row.cues or [""])[0]
            for rated_cues, row in zip(cued, trials, strict=True)
        ]
        varied = len({*stimuli}) >= min(len(rated_stimuli), len(trials)) / 2
        return stimuli if varied and 2 * sum(map(bool, cued)) > len(trials) else None
    if any(stimulus_key(row.stimulus) not in rated_stimuli for row in trials):
        bare = [re.sub(r"_\d+$", "", row.stimulus) for row in trials]  # 27_2: film 27, shown second
        if all(stimulus_key(name) in rated_stimuli for name in bare):
            return bare
    return [row.stimulus for row in trials]


def _by_stimulus(
    trials: Sequence[Row],
    stimuli: Sequence[str],
    ratings: Sequence[Row],
    fault: Callable[[str], InputError],
    shared: bool,
) -> list[Row]:
    """Each trial's rating by its stimulus. A repeated stimulus takes its ratings in order."""
    by_key = collections.defaultdict(list)
    for rating in ratings:
        by_key[stimulus_key(rating.stimulus)].append(rating)
    times = collections.Counter(map(stimulus_key, stimuli))
    unrated = [name for name in stimuli if stimulus_key(name) not in by_key]
    unused = [row.stimulus for row in ratings if stimulus_key(row.stimulus) not in times]
    if unrated and any(unused):
        lacking = fault(f"a trial of the stimulus {unrated[0]!r} but no rating of it")
        lists = name_mismatch_error(ratings[0].file, filter(None, unused), unrated)
        raise InputError(f"{lacking}\n{lists}")
    for row, name in zip(trials, stimuli, strict=True):
        key = stimulus_key(name)
        by_key[key] *= times[key] if shared and len(by_key[key]) == 1 else 1
        if len(by_key[key]) != times[key]:
            raise fault(
                f"{times[key]} trial(s) of the stimulus {name!r} (as trial {row.trial}) but"
                f" {len(by_key[key])} rating(s) of it"
            )
    return [by_key[stimulus_key(name)].pop(0) for name in stimuli]


def _numbered_otherwise(trials: Sequence[Row], rated: Sequence[int]) -> list[int]:
    """The trial numbers that no rating has, unless the trials merely count from another start."""
    numbers = sorted(int(row.trial) for row in trials if re.fullmatch("[0-9]{1,9}", row.trial))
    if not rated or len(numbers) < len(trials):
        return []
    gapless = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if gapless and (numbers[0] <= 1 or {*numbers}.isdisjoint(rated)):
        return []
    return sorted({*numbers} - {*rated})


def _by_order(
    trials: Sequence[Row], ratings: Sequence[Row], fault: Callable[[str], InputError]
) -> list[Row]:
    """Each trial's rating by row order, or by a trial column that numbers them without a gap."""
    if len(ratings) != len(trials):
        raise fault(f"{len(trials)} trial(s) but {len(ratings)} rating(s)")
    rating_keys, trial_keys = (
        [natural_key(row.trial) for row in rows] for rows in (ratings, trials)
    )
    if not any(row.trial for row in ratings) or rating_keys == trial_keys:
        return list(ratings)
    if len({*rating_keys}) == len(rating_keys) and {*rating_keys} == {*trial_keys}:
        return [ratings[rating_keys.index(key)] for key in trial_keys]
    numbers = [int(row.trial) for row in ratings if re.fullmatch("[0-9]{1,9}", row.trial)]
    if unrated := _numbered_otherwise(trials, numbers):
        raise fault(f"the trial {listing(unrated)}, whose number no rating has,")
    if len(numbers) == len(ratings):
        first = min(numbers)
        if sorted(numbers) == list(range(first, first + len(numbers))):
            return sorted(ratings, key=lambda row: int(row.trial))
        if all(
            number in (first, previous + 1)
            for previous, number in zip([first - 1, *numbers], numbers, strict=False)
        ):
            return list(ratings)  # the count starts again in each block
    raise fault(
        f"ratings whose trial numbers ({listing((row.trial for row in ratings), 40)}) skip or"
        " repeat"
    )


def _paired_sessions(
    trials: Sequence[Row], ratings: Sequence[Row], fault: Callable[[str], InputError]
) -> list[tuple[list[Row], list[Row]]]:
    """Splits both sides by session where the ratings tell sessions apart, by column or by file."""
    sessions = in_order(row.session for row in trials)
    rated_sessions = in_order(row.session for row in ratings)
    files = in_order(row.file for row in ratings)
    if len(rated_sessions) > 1 and len(sessions) > 1:
        session_for = {name: match_name(name, sessions) for name in rated_sessions}
        if unmatched := [name for name in rated_sessions if not session_for[name]]:
            raise fault(
                f"the sessions {listing(sessions)} but ratings of session {listing(unmatched)}"
            )
        parts = [
            [row for row in ratings if session_for[row.session] == session] for session in sessions
        ]
    elif len(files) == len(sessions) > 1:
        parts = [[row for row in ratings if row.file == file] for file in files]
    else:
        return [(list(trials), list(ratings))]
    return [
        ([row for row in trials if row.session == session], part)
        for session, part in zip(sessions, parts, strict=True)
    ]


def pair_ratings(
    trials: Sequence[Row], ratings: Sequence[Row], source: str, shared: bool
) -> dict[Row, Row]:
    """Maps one subject's trials to their ratings. `shared` ratings hold for every subject."""

    def fault(mismatch: str, session: str = "") -> InputError:
        where = listing(in_order(row.file for row in ratings), 3) or source
        return InputError(
            f"Subject {trials[0].subject}{session} has {mismatch} in {where}. Give each trial one"
            " row, with an empty cell where it was not rated, or name the stimulus on both sides"
            " (data.stimulus)."
        )

    rating_of: dict[Row, Row] = {}
    for session_trials, session_ratings in (pairs := _paired_sessions(trials, ratings, fault)):
        session_fault = functools.partial(
            fault, session=f", session {session_trials[0].session}," * (len(pairs) > 1)
        )
        rated_stimuli = {stimulus_key(row.stimulus) for row in session_ratings if row.stimulus}
        stimuli = stimuli_of(session_trials, rated_stimuli) if rated_stimuli else None
        matched = (
            _by_stimulus(session_trials, stimuli, session_ratings, session_fault, shared)
            if stimuli
            else _by_order(session_trials, session_ratings, session_fault)
        )
        rating_of |= zip(session_trials, matched, strict=True)
    return rating_of
