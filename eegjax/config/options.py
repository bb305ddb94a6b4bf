"""Checks the options of a model or method against the fields of its class."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import pydantic

from eegjax.config import declarations, registry
from eegjax.support import InputError, choices, references

_OF_EVERY_METHOD = ("compare", "cohort", "doubt")


def check_class(part: str, name: str, kind: Any) -> None:
    """Raises an InputError unless `kind` is a class that can be the "model" or the "method"."""
    import flax.linen as nn

    from eegjax.methods import Method
    from eegjax.models.frameworks import is_nnx

    is_class = isinstance(kind, type)
    if part == "model" and not (is_class and (issubclass(kind, nn.Module) or is_nnx(kind))):
        raise InputError(f"model.name={name} must name a class of a Flax Linen or NNX module.")
    if part == "method" and not (is_class and issubclass(kind, Method)):
        raise InputError(f"method.name={name} must name a subclass of eegjax.Method.")
    if part == "method":
        fields = {field.name for field in dataclasses.fields(kind)}
        annotated = vars(kind).get("__annotations__", {})
        if any(key not in fields and "ClassVar" not in str(annotated[key]) for key in annotated):
            raise InputError(f"Declare the options of {name} in a @dataclass(frozen=True).")
        if (kind.loss, kind.objective) == (Method.loss, Method.objective):
            raise InputError(f"{name} defines neither `loss` nor `objective`.")


def frozen(value: Any) -> Any:
    """The value with tuples in place of any lists, ranges and arrays."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(frozen, value)) if isinstance(value, list | tuple | range) else value


def _checked(field: str, value: Any, annotation: Any) -> Any:
    config = pydantic.ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
    adapter = pydantic.TypeAdapter(tuple[annotation], config=config)
    try:
        (value,) = adapter.validate_python((value,))
    except pydantic.ValidationError as error:
        try:  # on the command line, a tuple of one is typed as its item
            (value,) = adapter.validate_python(((value,),))
        except pydantic.ValidationError:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"Config field {field} is {value!r}: {reason}.") from None
    try:
        json.dumps(value), hash(frozen(value))
    except TypeError:
        raise InputError(
            f"Config field {field} is {value!r}. A workdir records its options, so give a number,"
            " text, or a tuple of them."
        ) from None
    return frozen(value)


def options_in(part: str, fields: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the dotted `fields` that only the class of the "model" or "method" can validate.

    For the user's class these are all of its fields. For a built-in, they are the ones that the
    section, with its `defaults`, does not declare itself.
    """
    name = fields.get(f"{part}.name", defaults[f"{part}.name"])
    is_users = references.is_reference(name)
    if is_users:
        check_class(part, name, references.resolve(name))
    declaration = registry.declaration(part, name) if isinstance(name, str) else None
    leaves = {
        field.removeprefix(f"{part}."): value
        for field, value in fields.items()
        if field.startswith(f"{part}.") and (is_users or field not in defaults)
    }
    if not declaration or not (is_users or leaves.keys() & set(declaration.options)):
        return {}
    arguments = declarations.arguments_of(registry.class_of(part, name))
    declared = [leaf for leaf in arguments if leaf not in declarations.FILLED_IN]
    if is_users and part == "method" and (taken := set(declared) & set(_OF_EVERY_METHOD)):
        raise InputError(f"method.{min(taken)} is eegjax's own field. Rename it in {name}.")
    for leaf in leaves:
        if f"{part}.{leaf}" not in defaults and leaf not in declared:
            offer = choices(leaf, declared) if declared else "It has no options."
            raise InputError(f"There is no config field {part}.{leaf} for {name}. {offer}")
    for leaf in declared:
        if arguments[leaf].default is arguments[leaf].empty and leaves.get(leaf) is None:
            raise InputError(f"{name} has no default for {leaf}. Set {part}.{leaf}.")
    return {
        leaf: None
        if value is None
        else _checked(f"{part}.{leaf}", value, arguments[leaf].annotation)
        for leaf, value in leaves.items()
        if leaf in declared
    }
