"""The `search.FIELD` entries of a config: which fields may be searched, and their grid."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from eegjax.config.options import frozen
from eegjax.config.settings import SEARCH, Settings
from eegjax.config.validation import flatten
from eegjax.support import InputError

MOST_CANDIDATES = 1000
_PROCESSING = (
    *("bandpass", "notch", "resample", "average_reference", "ica", "remove_artefacts"),
    *("window_s", "step_s", "bands", "features", "views", "align", "baseline", "scaling"),
)
_NO_EFFECT_ON_SCORES = (
    *("method.compare", "train.keep_weights", "train.record_test"),
    *("train.parallel_folds", "train.checkpoint_s"),
)
Grid = dict[str, tuple[Any, ...]]


def _is_searchable(field: str) -> bool:
    section, _, name = field.partition(".")
    return section in ("model", "method", "train") or (section == "data" and name in _PROCESSING)


def _values(field: str, values: Any) -> tuple[Any, ...]:
    if field in _NO_EFFECT_ON_SCORES:
        raise InputError(f"{field} changes no score, so it cannot be searched.")
    if not _is_searchable(field):
        raise InputError(
            f"{field} cannot be searched, since candidates must be scored on the same trials,"
            " channels, labels and folds. Search a field of model, method or train, or one of"
            f" data's {', '.join(_PROCESSING)}. To compare anything else, use a sweep."
        )
    values = frozen(values)
    if not (values := values if isinstance(values, tuple) else (values,)):
        raise InputError(f"{SEARCH}{field} lists no value.")
    return tuple(dict.fromkeys(values))


def taken_from(fields: dict[str, Any], overrides: dict[str, Any]) -> Grid:
    """Removes the `search.` entries from both, and returns the values of each searched field.

    Overriding a field ends the config's search of it.
    """
    in_config, overridden = (
        {f.removeprefix(SEARCH): source.pop(f) for f in list(source) if f.startswith(SEARCH)}
        for source in (fields, overrides)
    )
    if both := sorted(overridden.keys() & overrides.keys()):
        raise InputError(f"{both[0]} is both set and searched. Leave one of the two out.")
    entries = {f: values for f, values in in_config.items() if f not in overrides} | overridden
    grid = {field: _values(field, entries[field]) for field in sorted(entries)}
    if (count := math.prod(map(len, grid.values()))) > MOST_CANDIDATES:
        raise InputError(f"This search has {count:,} candidates, past {MOST_CANDIDATES:,}.")
    return grid


def points_of(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values. The last field changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def changes(first: Settings, candidate: Settings, grid: Grid) -> dict[str, Any]:
    """The fields that turn the first candidate into this one, with the defaults that it brings."""
    before, after = (
        flatten(settings.model_dump(exclude={"model", "method"})) for settings in (first, candidate)
    )
    fields = {f: candidate.value_of(f) for f in after if f in grid or before[f] != after[f]}
    if fixed := [f for f in fields if f != "split.transductive" and not _is_searchable(f)]:
        raise InputError(f"The candidates of the search differ in {fixed[0]}. Set it for all.")
    for part in ("model", "method"):  # whole, since each class has options of its own
        if any(field.startswith(part) for field in grid) or getattr(first, part) != getattr(
            candidate, part
        ):
            fields[part] = getattr(candidate, part)
    return fields
