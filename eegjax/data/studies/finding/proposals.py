"""Proposes a `data.pattern` from what varies among the names of a folder's recordings."""

import collections
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.data import limits
from eegjax.data.names import in_order
from eegjax.data.recordings.formats import is_array_file, is_binary_recording
from eegjax.data.studies.finding import folders
from eegjax.data.tables import text

_NUMBERED = {
    "subject": r"subjects?|subj?|participant|patient|pp?|vp|id|s",
    "session": r"session|sess?|day|visit",
    "repetition": r"trial|rep(etition)?|take|t",
    "run": r"run|block|part|r",
    "stimulus": r"stim(ulus)?|film|video|movie|clip|song|game|g",
    "label": r"label|class|cond(ition)?|task",
}
_MOST_NUMBERS = 4  # a name with more holds a date and a time
_SMALLEST_SHARE = 0.02  # of the largest file
_OTHER_TEXT = (".dat", ".asc")


class _Varying(NamedTuple):
    values: Sequence[str]  # by file


def _commonest(groups: dict[object, list[str]]) -> list[str]:
    return max(groups.values(), key=len, default=[])


def _recordings(folder: Path) -> list[str]:
    """Those of the commonest kind and depth, without the small files of labels among them."""
    groups: dict[object, list[str]] = collections.defaultdict(list)
    for path in folders.files_under(folder):
        is_text = path.suffix.lower() in (*text.SUFFIXES, *_OTHER_TEXT)
        if is_text or is_array_file(path) or is_binary_recording(path):
            name = path.relative_to(folder).as_posix()
            groups[path.suffix.lower(), name.count("/")].append(name)
    binary = {key: own for key, own in groups.items() if is_binary_recording(folder / own[0])}
    sizes = {own: (folder / own).lstat().st_size for own in _commonest(binary or groups)}
    largest = max(sizes.values(), default=0)
    return in_order(own for own in sizes if sizes[own] >= _SMALLEST_SHARE * largest)


def _shared_start(lists: Sequence[Sequence[str]]) -> int:
    columns = zip(*lists, strict=False)
    return len([*itertools.takewhile(lambda own: len({*own}) == 1, columns)])


def _of_words(texts: Sequence[str]) -> Iterator[str | _Varying]:
    """Text without digits, as the parts that stay and those that vary."""
    split = [re.findall(r"[^\W_]+|[\W_]+", own.casefold()) for own in texts]
    first = re.findall(r"[^\W_]+|[\W_]+", texts[0])
    if len({len(own) for own in split}) == 1 and len(first) == len(split[0]):
        for spelt, column in zip(first, zip(*split, strict=True), strict=True):
            yield spelt if len({*column}) == 1 else _Varying(column)
        return
    start = _shared_start(split)
    end = _shared_start([own[start:][::-1] for own in split])
    yield "".join(first[:start])
    yield _Varying(["".join(own[start : len(own) - end]) for own in split])
    yield "".join(first[len(first) - end :])


def _of_names(names: Sequence[str]) -> Iterator[str | _Varying]:
    """One folder's or file's name across the study, by the commonest count of numbers in it."""
    groups: dict[object, list[str]] = collections.defaultdict(list)
    for name in names:
        groups[len(re.findall(r"\d+", name))].append(name)
    split = [re.split(r"(\d+)", own) for own in _commonest(groups)]
    if len(split[0]) // 2 > _MOST_NUMBERS:
        yield "*"
        return
    for at, column in enumerate(zip(*split, strict=True)):
        if at % 2 == 0:
            yield from _of_words(column)
        else:
            yield column[0] if len({*column}) == 1 else _Varying(column)


def _named(parts: list[str | _Varying]) -> dict[int, str]:
    """A number goes by the word before it. Of the rest, the most varied is the subject."""
    names: dict[int, str] = {}
    varying = {at: own.values for at, own in enumerate(parts) if isinstance(own, _Varying)}
    for at, values in varying.items():
        before = "".join(own if isinstance(own, str) else "/" for own in parts[:at])
        for name, lead in _NUMBERED.items():
            said = re.search(rf"(?<![a-z])({lead})[-_ ]?$", before, re.IGNORECASE)
            if said and values[0].isdecimal() and name not in names.values():
                names.setdefault(at, name)
    rest = sorted(varying.keys() - names.keys(), key=lambda at: (-len({*varying[at]}), at))
    if "subject" not in names.values() and rest and (rest[1:] or varying[rest[0]][0].isdecimal()):
        names[rest.pop(0)] = "subject"
    spare = (f"part{number}" for number in itertools.count(1))
    for at in sorted(rest, key=lambda own: varying[own][0].isdecimal()):
        few_words = len({*varying[at]}) <= limits.CLASSES and not varying[at][0].isdecimal()
        names[at] = "label" if few_words and "label" not in names.values() else next(spare)
    return names


def pattern_for(folder: Path) -> str | None:
    """None if nothing varies among the names."""
    if len(files := _recordings(folder)) < 2:
        return None
    suffix = Path(files[0]).suffix
    parts: list[str | _Varying] = []
    for names in zip(*(own[: -len(suffix)].split("/") for own in files), strict=True):
        parts += ["/"] * bool(parts) + list(_of_names(names))
    if not (names_at := _named(parts)):
        return None
    written = [
        re.sub("[{}]", "*", own)
        if isinstance(own, str)
        else f"{{{names_at[at]}{':d' * _needs_digits(parts, at)}}}"
        for at, own in enumerate(parts)
    ]
    return "".join(written) + suffix


def _needs_digits(parts: Sequence[str | _Varying], at: int) -> bool:
    """Whether a number must be marked as one, since the text beside it also occurs in a value."""
    own, texts = parts[at], [v for part in parts if isinstance(part, _Varying) for v in part.values]
    if not isinstance(own, _Varying) or not own.values[0].isdecimal():
        return False
    sides = [parts[:at][::-1], parts[at + 1 :]]
    for step, side in zip((-1, 1), sides, strict=True):
        fixed = [str(part) for part in itertools.takewhile(lambda p: isinstance(p, str), side)]
        between = "".join(fixed[::step])
        if len(fixed) < len(side) and any(between in value for value in texts):
            return True
    return False
