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
    """The files of the commonest suffix and depth, without small ones, which may hold labels."""
    groups: dict[object, list[str]] = collections.defaultdict(list)
    for path in folders.files_under(folder):
        is_text = path.suffix.lower() in (*text.SUFFIXES, *_OTHER_TEXT)
        if is_text or is_array_file(path) or is_binary_recording(path):
            name = path.relative_to(folder).as_posix()
            groups[path.suffix.lower(), name.count("/")].append(name)
    binary = {key: names for key, names in groups.items() if is_binary_recording(folder / names[0])}
    sizes = {name: (folder / name).lstat().st_size for name in _commonest(binary or groups)}
    largest = max(sizes.values(), default=0)
    return in_order(name for name in sizes if sizes[name] >= _SMALLEST_SHARE * largest)


def _common_prefix_length(lists: Sequence[Sequence[str]]) -> int:
    columns = zip(*lists, strict=False)
    return len([*itertools.takewhile(lambda column: len({*column}) == 1, columns)])


def _split_words(texts: Sequence[str]) -> Iterator[str | _Varying]:
    """Splits texts without digits into the parts that are constant and those that vary."""
    split = [re.findall(r"[^\W_]+|[\W_]+", piece.casefold()) for piece in texts]
    first = re.findall(r"[^\W_]+|[\W_]+", texts[0])
    if len({len(tokens) for tokens in split}) == 1 and len(first) == len(split[0]):
        for spelt, column in zip(first, zip(*split, strict=True), strict=True):
            yield spelt if len({*column}) == 1 else _Varying(column)
        return
    start = _common_prefix_length(split)
    end = _common_prefix_length([tokens[start:][::-1] for tokens in split])
    yield "".join(first[:start])
    yield _Varying(["".join(tokens[start : len(tokens) - end]) for tokens in split])
    yield "".join(first[len(first) - end :])


def _split_names(names: Sequence[str]) -> Iterator[str | _Varying]:
    """Splits the names with the commonest count of numbers into constant and varying parts."""
    groups: dict[object, list[str]] = collections.defaultdict(list)
    for name in names:
        groups[len(re.findall(r"\d+", name))].append(name)
    split = [re.split(r"(\d+)", name) for name in _commonest(groups)]
    if len(split[0]) // 2 > _MOST_NUMBERS:
        yield "*"
        return
    for index, column in enumerate(zip(*split, strict=True)):
        if index % 2 == 0:
            yield from _split_words(column)
        else:
            yield column[0] if len({*column}) == 1 else _Varying(column)


def _column_names(parts: list[str | _Varying]) -> dict[int, str]:
    """Names each varying part: a number by the word before it, the most varied other as subject."""
    names: dict[int, str] = {}
    varying = {index: part.values for index, part in enumerate(parts) if isinstance(part, _Varying)}
    for index, values in varying.items():
        before = "".join(part if isinstance(part, str) else "/" for part in parts[:index])
        for name, keyword in _NUMBERED.items():
            after_keyword = re.search(rf"(?<![a-z])({keyword})[-_ ]?$", before, re.IGNORECASE)
            if after_keyword and values[0].isdecimal() and name not in names.values():
                names.setdefault(index, name)
    unnamed = sorted(
        varying.keys() - names.keys(), key=lambda index: (-len({*varying[index]}), index)
    )
    if (
        "subject" not in names.values()
        and unnamed
        and (unnamed[1:] or varying[unnamed[0]][0].isdecimal())
    ):
        names[unnamed.pop(0)] = "subject"
    spare = (f"part{number}" for number in itertools.count(1))
    for index in sorted(unnamed, key=lambda index: varying[index][0].isdecimal()):
        few_words = len({*varying[index]}) <= limits.CLASSES and not varying[index][0].isdecimal()
        names[index] = "label" if few_words and "label" not in names.values() else next(spare)
    return names


def pattern_for(folder: Path) -> str | None:
    """A `data.pattern` for the folder's recordings, or None if their names do not vary."""
    if len(files := _recordings(folder)) < 2:
        return None
    suffix = Path(files[0]).suffix
    parts: list[str | _Varying] = []
    for names in zip(*(file[: -len(suffix)].split("/") for file in files), strict=True):
        parts += ["/"] * bool(parts) + list(_split_names(names))
    if not (names_at := _column_names(parts)):
        return None
    written = [
        re.sub("[{}]", "*", part)
        if isinstance(part, str)
        else f"{{{names_at[index]}{':d' * _needs_digits(parts, index)}}}"
        for index, part in enumerate(parts)
    ]
    return "".join(written) + suffix


def _needs_digits(parts: Sequence[str | _Varying], index: int) -> bool:
    """Whether a number must be marked as one, since the text beside it also occurs in a value."""
    current = parts[index]
    texts = [v for part in parts if isinstance(part, _Varying) for v in part.values]
    if not isinstance(current, _Varying) or not current.values[0].isdecimal():
        return False
    sides = [parts[:index][::-1], parts[index + 1 :]]
    for step, side in zip((-1, 1), sides, strict=True):
        fixed = [str(part) for part in itertools.takewhile(lambda p: isinstance(p, str), side)]
        between = "".join(fixed[::step])
        if len(fixed) < len(side) and any(between in value for value in texts):
            return True
    return False
