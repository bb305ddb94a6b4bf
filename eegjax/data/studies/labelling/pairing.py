"""Pairs a subject's trials with a row of ratings each, by stimulus or in order."""

import collections
import functools
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import PureWindowsPath

from eegjax.data.names import in_order, natural_key
from eegjax.data.studies.labelling.sources import same
from eegjax.data.tables.table_rows import Row
from eegjax.support import InputError, listing


def differing_words(source: object, in_sheet: Iterable[str], in_study: Iterable[str]) -> InputError:
    """Shows both lists, and leaves it to the user to say which word means which."""
    theirs, ours = in_order(in_sheet), in_order(in_study)
    flag = shlex.quote("--data.rename=" + ",".join(f"{word}=?" for word in theirs[:40]))
    return InputError(
        f"{source} and the recordings use different words, and nothing is joined by guess.\n"
        f"  Only in the ratings: {listing(theirs, 40)}\n"
        f"  Only in the recordings: {listing(ours, 40) or 'none; see data.stimulus'}\n"
        f"Pass {flag} with the recordings' word for each ?, or with nothing there to leave it out."
    )


def stimulus_key(name: str) -> tuple:
    """The same for films/27.mp4 and 27, and for Stimulus/S 27."""
    bare = re.sub(r"\.[A-Za-z]\w{1,3}$", "", PureWindowsPath(name).name)
    return natural_key(re.sub(r"^S *(?=\d+$)", "", bare))


def shown_in(trials: Sequence[Row], rated: set[tuple]) -> list[str] | None:
    """Each trial's stimulus as the ratings spell it. None if the trials do not say."""
    if not any(row.stimulus for row in trials):
        cued = [[cue for cue in row.cues if stimulus_key(cue) in rated] for row in trials]
        # Codes such as 1 and 2 may match by luck, unless they are as varied as the stimuli.
        named = [(own or row.cues or [""])[0] for own, row in zip(cued, trials, strict=True)]
        varied = len({*named}) >= min(len(rated), len(trials)) / 2
        return named if varied and 2 * sum(map(bool, cued)) > len(trials) else None
    if any(stimulus_key(row.stimulus) not in rated for row in trials):
        bare = [re.sub(r"_\d+$", "", row.stimulus) for row in trials]  # 27_2: film 27, shown second
        if all(stimulus_key(name) in rated for name in bare):
            return bare
    return [row.stimulus for row in trials]


def _by_stimulus(
    trials: Sequence[Row],
    shown: Sequence[str],
    ratings: Sequence[Row],
    fault: Callable[[str], InputError],
    shared: bool,
) -> list[Row]:
    """A stimulus that was shown several times takes its ratings in order."""
    by_key = collections.defaultdict(list)
    for rating in ratings:
        by_key[stimulus_key(rating.stimulus)].append(rating)
    times = collections.Counter(map(stimulus_key, shown))
    unrated = [name for name in shown if stimulus_key(name) not in by_key]
    spare = [row.stimulus for row in ratings if stimulus_key(row.stimulus) not in times]
    if unrated and any(spare):
        lacking = fault(f"a trial of the stimulus {unrated[0]!r} but no rating of it")
        lists = differing_words(ratings[0].file, filter(None, spare), unrated)
        raise InputError(f"{lacking}\n{lists}")
    for row, name in zip(trials, shown, strict=True):
        key = stimulus_key(name)
        by_key[key] *= times[key] if shared and len(by_key[key]) == 1 else 1
        if len(by_key[key]) != times[key]:
            raise fault(
                f"{times[key]} trial(s) of the stimulus {name!r} (as trial {row.trial}) but"
                f" {len(by_key[key])} rating(s) of it"
            )
    return [by_key[stimulus_key(name)].pop(0) for name in shown]


def _by_order(
    trials: Sequence[Row], ratings: Sequence[Row], fault: Callable[[str], InputError]
) -> list[Row]:
    """In the order of the rows, or of a trial column that numbers them without a gap."""
    if len(ratings) != len(trials):
        raise fault(f"{len(trials)} trial(s) but {len(ratings)} rating(s)")
    stated, own = ([natural_key(row.trial) for row in rows] for rows in (ratings, trials))
    if not any(row.trial for row in ratings) or stated == own:
        return list(ratings)
    if len({*stated}) == len(stated) and {*stated} == {*own}:
        return [ratings[stated.index(key)] for key in own]
    numbers = [int(row.trial) for row in ratings if re.fullmatch("[0-9]{1,9}", row.trial)]
    if len(numbers) == len(ratings):
        first = min(numbers)
        if sorted(numbers) == list(range(first, first + len(numbers))):
            return sorted(ratings, key=lambda row: int(row.trial))
        if all(
            now in (first, before + 1)
            for before, now in zip([first - 1, *numbers], numbers, strict=False)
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
    stated, files = in_order(row.session for row in ratings), in_order(row.file for row in ratings)
    if len(stated) > 1 and len(sessions) > 1:
        meant = {name: same(name, sessions) for name in stated}
        if lost := [name for name in stated if not meant[name]]:
            raise fault(f"the sessions {listing(sessions)} but ratings of session {listing(lost)}")
        parts = [[row for row in ratings if meant[row.session] == own] for own in sessions]
    elif len(files) == len(sessions) > 1:
        parts = [[row for row in ratings if row.file == own] for own in files]
    else:
        return [(list(trials), list(ratings))]
    return [
        ([row for row in trials if row.session == own], part)
        for own, part in zip(sessions, parts, strict=True)
    ]


def paired(
    trials: Sequence[Row], ratings: Sequence[Row], source: str, shared: bool
) -> dict[Row, Row]:
    def fault(found: str, session: str = "") -> InputError:
        where = listing(in_order(row.file for row in ratings), 3) or source
        return InputError(
            f"Subject {trials[0].subject}{session} has {found} in {where}. Give each trial one row,"
            " with an empty cell where it was not rated, or name the stimulus on both sides"
            " (data.stimulus)."
        )

    found: dict[Row, Row] = {}
    for own, rated in (pairs := _paired_sessions(trials, ratings, fault)):
        here = functools.partial(fault, session=f", session {own[0].session}," * (len(pairs) > 1))
        named = {stimulus_key(row.stimulus) for row in rated if row.stimulus}
        shown = shown_in(own, named) if named else None
        matched = (
            _by_stimulus(own, shown, rated, here, shared) if shown else _by_order(own, rated, here)
        )
        found |= zip(own, matched, strict=True)
    return found
