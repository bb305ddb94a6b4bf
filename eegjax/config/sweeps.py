"""Expanding a sweep file into its cells. docs/how-to/sweeps.md describes the format."""

import hashlib
import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pydantic

from eegjax.config.loading import call_file, get_config
from eegjax.config.resolver import stated_fields, to_settings
from eegjax.config.settings import DataSettings, Settings
from eegjax.support import InputError
from eegjax.support.references import without_folder

PROTOCOL_AXIS, PAPER, HELD_OUT = "protocol", "paper", "whole trials"
MOST_CELLS = 100_000
Fields = dict[str, Any]
_USER_CODE = ("model", "method")
_IDENTITIES = {"model.name", "method.name", "split.protocol"}
_RESERVED = {"subject", "fold", "variant"}


class _Spec(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid")

    config: Any
    grid: dict[str, dict[str, Fields] | list[Any]] = pydantic.Field(min_length=1)
    fields: Fields = {}
    title: str = "Sweep"
    scores: list[str] | None = pydantic.Field(None, min_length=1)
    held_out: Fields | None = None
    published: Path | None = None


class Cell(NamedTuple):
    """One experiment of a sweep: its level on each axis, and the settings that result."""

    levels: dict[str, str]  # by axis
    settings: Settings
    model: Any = None  # an instance of the user's own, as `eegjax.run` takes it
    method: Any = None

    @property
    def name(self) -> str:
        return ", ".join(f"{axis}={level}" for axis, level in self.levels.items())

    @property
    def folder(self) -> str:
        """The cell's workdir, relative to the sweep's. A hash keeps similar names apart."""
        readable = re.sub("[^A-Za-z0-9.]+", "_", " ".join(self.levels.values())).strip("._")[:60]
        return f"cells/{readable}-{hashlib.sha256(self.name.encode()).hexdigest()[:8]}"


class Sweep(NamedTuple):
    """A grid of experiments, with what its report needs to compare them."""

    title: str
    cells: list[Cell]
    scores: list[str]
    compared: str  # the axis whose levels are tested against each other
    side_by_side: bool  # whether the last axis sets the paper's protocol beside held-out trials
    published: Path | None  # a table of the figures to compare with


def _axes(spec: _Spec, overrides: Fields) -> dict[str, dict[str, Fields]]:
    """Returns, for each axis, the config fields that each of its named levels sets.

    An override of an axis's own field replaces its levels, and is removed from `overrides`.
    """
    axes = {}
    for axis, levels in spec.grid.items():
        if isinstance(levels, list):
            chosen = overrides.pop(axis, levels)
            several = isinstance(chosen, list) or (
                isinstance(chosen, tuple) and not any(isinstance(v, tuple) for v in levels)
            )
            values = chosen if several else [chosen]
            names = [f"{v:g}" if isinstance(v, float) else str(v) for v in values]
            # A file's folder, as it is written, depends on where the command runs.
            short = list(map(without_folder, names))
            names = short if len(set(short)) == len(set(names)) else names
            levels = {name: {axis: value} for name, value in zip(names, values, strict=True)}
        if not levels or axis in _RESERVED:
            raise InputError(
                f"The sweep's axis {axis!r} has no levels, or a name that results use."
            )
        axes[axis] = levels
    if spec.held_out is not None:
        axes[PROTOCOL_AXIS] = {PAPER: {}} | ({HELD_OUT: spec.held_out} if spec.held_out else {})
    fixed = {field for levels in axes.values() for level in levels.values() for field in level}
    fixed |= {"split.protocol"} if spec.held_out is not None else set()
    if clash := sorted(fixed & _IDENTITIES & overrides.keys()):
        raise InputError(
            f"--config.{clash[0]} would change what the sweep's rows and columns are named after."
            " Copy the sweep file and edit its grid instead."
        )
    return axes


def _targets(fields: Fields) -> tuple[str, ...]:
    """The rating targets that `fields` name. Each gets cells of its own."""
    named = {name: fields.get(f"data.{name}") for name in ("target", "target_kind")}
    return DataSettings(**named).targets if named["target_kind"] == "rating" else ()  # type: ignore[arg-type]


def read_sweep(name: str | Path, overrides: Mapping[str, Any]) -> Sweep:
    """Reads a sweep file, by path or installed name, and validates the settings of every cell."""
    try:
        spec = _Spec.model_validate(call_file(name, "experiments", "get_sweep"))
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"][:2])) or "the result"
        raise InputError(f"{name}: {where} of get_sweep(): {problem['msg']}.") from None
    overrides = dict(overrides)
    config = get_config(spec.config) if isinstance(spec.config, str | Path) else spec.config
    base, cells = stated_fields(config) | spec.fields, []
    axes = _axes(spec, overrides)
    if len(targets := _targets(base | overrides)) > 1 and "data.target" not in axes:
        overrides.pop("data.target", None)
        axes = {"data.target": {name: {"data.target": name} for name in targets}} | axes
    if (count := math.prod(map(len, axes.values()))) > MOST_CELLS:
        raise InputError(f"{name} has {count:,} cells, past the limit of {MOST_CELLS:,}.")
    for choice in itertools.product(*(levels.items() for levels in axes.values())):
        fields = {
            field: value for _, level_fields in choice for field, value in level_fields.items()
        }
        levels = dict(zip(axes, (level for level, _ in choice), strict=True))
        user_code = [fields.pop(part, None) for part in _USER_CODE]
        try:
            cells.append(Cell(levels, to_settings(base, fields | overrides), *user_code))
        except InputError as error:
            raise InputError(f"In the cell {Cell(levels, Settings()).name}: {error}") from None
        if len(cells[-1].settings.data.targets) > 1:
            raise InputError(f"The cell {cells[-1].name} has several targets. Give each a level.")
    rated = [cell.settings.data.rated for cell in cells]
    learner_axes = [
        axis
        for axis, levels in axes.items()
        if any(f.split(".")[0] in _USER_CODE for level in levels.values() for f in level)
    ]
    compared = (learner_axes or list(axes))[0]
    return Sweep(
        spec.title,
        cells,
        spec.scores or (["correlation", "mae"] if all(rated) else ["accuracy"]),
        compared,
        spec.held_out is not None,
        spec.published,
    )
