"""What a model's or method's class declares: its options, and its defaults for other fields."""

import ast
import inspect
import typing
from pathlib import Path
from typing import Any, NamedTuple

# eegjax fills these in, or Flax does, so they are no options.
FILLED_IN = ("classes", "ch_names", "sfreq", "input_shape", "rngs", "parent", "name")
_CONSTANTS = ("uses_unlabelled", "networks", "static_fields")


class Declaration(NamedTuple):
    location: str  # "module:Class" within eegjax, or the user's reference
    defaults: dict[str, Any]  # by dotted config field
    traits: dict[str, Any]  # for a model: more fields of its `ModelEntry`
    options: tuple[str, ...] = ()  # of a built-in, which need not be imported to list them


def arguments_of(kind: type) -> dict[str, inspect.Parameter]:
    """The constructor's named arguments, with their annotations evaluated where they can be."""
    _, *parameters = inspect.signature(kind.__init__).parameters.values()  # type: ignore[misc]
    arguments = {}
    for parameter in parameters:
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        annotation = Any if parameter.annotation is parameter.empty else parameter.annotation
        if isinstance(annotation, str):
            annotation = _evaluated(annotation, kind)
        arguments[parameter.name] = parameter.replace(annotation=annotation)
    return arguments


def _evaluated(annotation: str, kind: type) -> Any:
    holder = type(
        "Holder", (), {"__annotations__": {"x": annotation}, "__module__": kind.__module__}
    )
    try:
        return typing.get_type_hints(holder, include_extras=True)["x"]
    except (NameError, AttributeError, TypeError):  # imported only for type checkers
        return Any


def of_class(location: str, kind: type) -> Declaration:
    return Declaration(location, getattr(kind, "defaults", {}), getattr(kind, "traits", {}))


def built_in(package: str) -> dict[str, Declaration]:
    """The classes in a package of eegjax that have a `config_name`, by that name.

    Their literals are read from the source, since importing JAX would delay every command.
    """
    declarations = {}
    for path in sorted((Path(__file__).parents[1] / package).glob("*.py")):
        source = path.read_text(encoding="utf-8")
        for node in ast.parse(source).body if "config_name" in source else ():
            fields = {
                field.target.id: field.value
                for field in (node.body if isinstance(node, ast.ClassDef) else ())
                if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name)
            }
            if isinstance(node, ast.ClassDef) and "config_name" in fields:
                name, defaults, traits = (
                    ast.literal_eval(fields.pop(key, None) or "{}")
                    for key in ("config_name", "defaults", "traits")
                )
                options = tuple(field for field in fields if field not in (*FILLED_IN, *_CONSTANTS))
                location = f"{package}.{path.stem}:{node.name}"
                declarations[name] = Declaration(location, defaults, traits, options)
    return declarations
