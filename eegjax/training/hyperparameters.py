"""A recipe's numbers as arrays, so that recipes which differ only in them share one program."""

import contextlib
import dataclasses
import enum
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from eegjax.methods import Method
from eegjax.training.state import Recipe

Hyperparameters = Mapping[str, Any]  # by config field, as in {"method.alpha": 0.5}

# A value of 0 leaves a part out of the program, and so is not traced.
_OF_TRAINING = (
    *("learning_rate", "weight_decay", "clip", "warmup", "ema"),
    *("channel_dropout", "input_noise"),
)
_LARGEST_INT = 2**31 - 1
# What tracing has shown so far: the fields that a recipe needs, and whether a program traces.
_needed: dict[Recipe, frozenset[str]] = {}
_traces: dict[Recipe, bool] = {}


class _Placeholder(enum.Enum):
    TRACED = enum.auto()


@functools.cache
def _has_its_type_tested(kind: type, field: str) -> bool:
    """Whether the class may call `isinstance` on the field, which an array would silently fail."""
    annotations = {declared.name: declared.type for declared in dataclasses.fields(kind)}
    if annotations[field] in (float, int, "float", "int"):
        return False
    members = (getattr(member, "fget", member) for _, member in inspect.getmembers(kind))
    functions = map(inspect.unwrap, filter(inspect.isfunction, members))
    names = [set(function.__code__.co_names) for function in functions]
    return any(field in used and {"isinstance", "type"} & used for used in names)


def _of_method(method: Method) -> dict[str, float]:
    fields = {field.name: getattr(method, field.name) for field in dataclasses.fields(method)}
    kind: type = type(method)
    if getattr(method, "__dict__", {}).keys() - fields.keys():  # derived from its fields, perhaps
        return {}
    return {
        name: value
        for name, value in fields.items()
        if (isinstance(value, float) or (type(value) is int and abs(value) <= _LARGEST_INT))
        and name not in ("classes", *method.static_fields)
        and not _has_its_type_tested(kind, name)
    }


def of(recipe: Recipe) -> dict[str, float]:
    """The numbers of the optimiser, the augmentation and the method that may be traced."""
    training = {name: float(getattr(recipe, name)) for name in _OF_TRAINING}
    return {f"train.{name}": value for name, value in training.items() if value} | {
        f"method.{name}": value for name, value in _of_method(recipe.method).items()
    }


def bound(recipe: Recipe, values: Hyperparameters | None) -> Recipe:
    """The recipe with these values, which may be tracers, in place of its own."""
    changes: dict[str, dict[str, Any]] = {"train": {}, "method": {}}
    for field, value in (values or {}).items():
        section, _, name = field.partition(".")
        if not hasattr({"train": recipe, "method": recipe.method}.get(section), name):
            raise ValueError(f"This recipe has no hyperparameter {field}.")
        changes[section][name] = value
    method = recipe.method
    if changes["method"]:  # without `__post_init__`, whose checks would need concrete values
        method = object.__new__(type(method))
        for name in (field.name for field in dataclasses.fields(method)):
            value = changes["method"].get(name, getattr(recipe.method, name))
            object.__setattr__(method, name, value)
    return dataclasses.replace(recipe, method=method, **changes["train"])


def split(recipe: Recipe, static: frozenset[str] = frozenset()) -> tuple[Recipe, dict[str, float]]:
    """Takes the numbers out of a recipe, but for those in `static`. `bound` puts them back."""
    values = {field: value for field, value in of(recipe).items() if field not in static}
    return bound(recipe, dict.fromkeys(values, _Placeholder.TRACED)), values


def untraceable(recipe: Recipe, trace: Callable[[Recipe, Hyperparameters], Any]) -> frozenset[str]:
    """The fields whose values the user's method needs in Python, as for an `if` or a shape.

    `trace` traces the training of a recipe from `split`, and fails if one of them is left out.
    """
    template, values = split(recipe)
    fields = frozenset(field for field in values if field.startswith("method."))
    if not fields or type(recipe.method).__module__.startswith("eegjax."):  # these are tested
        return frozenset()

    def works(static: frozenset[str]) -> bool:
        program, traced = split(recipe, static)
        if program not in _traces:
            _traces[program] = False
            with contextlib.suppress(Exception):  # any other mistake shows when it is trained
                trace(program, traced)
                _traces[program] = True
        return _traces[program]

    # Other values may take another branch, which needs more fields.
    if not works(static := _needed.get(template, frozenset())):
        static |= {field for field in fields - static if not works(fields - {field})}
        _needed[template] = static = static if works(static) else fields
    return static


def forget_traces() -> None:
    """For when the user's code has changed."""
    _needed.clear()
    _traces.clear()
