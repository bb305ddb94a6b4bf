"""Writes the manual's reference pages from the code: `python docs/generate.py`.

It also writes the notebook as a page for the site. Git ignores that copy.
"""

import argparse
import ast
import inspect
import itertools
import json
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import eegjax
from eegjax.api.loaded_model import LoadedModel
from eegjax.cli import flags
from eegjax.config import settings
from eegjax.report.prose.citations import WORKS
from eegjax.runs.storage.results import Run

DOCS = Path(__file__).parent
NOTEBOOK = DOCS / "tutorials/new-method.ipynb"
_NOTICE = "<!-- Written by docs/generate.py. Change the code, and run that again. -->"


def _row(*cells: object) -> str:
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


def _argument(action: argparse.Action) -> str:
    value = action.metavar or action.dest.upper()
    if not action.option_strings:
        return f"{value} ..." if action.nargs == "+" else str(value)
    return action.option_strings[0] + f"={value}" * (action.nargs != 0)


def commands() -> Iterator[str]:
    yield "# Commands\n"
    yield (
        "`python -m eegjax.main` is the same as `eegjax`. Without a command, eegjax trains. Bad"
        " input ends with a message and a status other than 0, and touches no finished result."
        f" {flags.OVERRIDE_HELP}\n"
    )
    for name, command in flags.build_parser().commands().items():
        summary = str(command.description)
        yield f"## eegjax {name}\n"
        epilog = (command.epilog or "").replace(flags.OVERRIDE_HELP, "It takes any field.")
        yield f"{summary[0].upper()}{summary[1:]}. {epilog}".strip()
        yield "\n| Argument | Meaning |\n|---|---|"
        for action in command._actions:
            if not action.dest.startswith("help"):
                needed = " (required)" * action.required
                yield _row(f"`{_argument(action)}`", f"{action.help}{needed}")
        yield ""


def _allowed(kind: Any) -> list[str]:
    if typing.get_origin(kind) is typing.Literal:
        return list(typing.get_args(kind))
    return [value for part in typing.get_args(kind) for value in _allowed(part)]


def _meanings(section: type) -> dict[str, str]:
    """The string that follows each field in the class's source."""
    body = ast.parse(inspect.getsource(section)).body[0].body
    return {
        field.target.id: " ".join(text.value.value.split())
        for field, text in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _fields(section: Any, prefix: str) -> Iterator[str]:
    yield f"## {prefix.rstrip('.') or 'General'}\n\n{inspect.getdoc(section)}\n"
    yield "| Field | Default | Meaning |\n|---|---|---|"
    meanings, inner = _meanings(section), {}
    for name, field in section.model_fields.items():
        if field.exclude:
            continue
        if isinstance(field.default, settings.SettingsSection):
            inner[name] = type(field.default)
            continue
        values = ", ".join(f"`{value}`" for value in _allowed(field.annotation))
        default = "" if field.default in (None, ()) else f"`{field.default}`"
        choice = f" One of {values}." * ("," in values)
        yield _row(f"`{prefix}{name}`", default, meanings[name] + choice)
    yield ""
    for name, subsection in inner.items():
        yield from _fields(subsection, f"{prefix}{name}.")


def fields() -> Iterator[str]:
    yield "# Config fields\n"
    yield (
        "[Change a setting](../how-to/configure.md) shows how to set these. The defaults are those"
        " of an empty config, and an installed config changes some of them. [Methods and"
        " models](methods.md) lists the names and their options, and a run's `summary.json` records"
        " what was used.\n"
    )
    yield from _fields(settings.Settings, "")
    yield (
        "## search\n\n`search.FIELD` lists values of a field to [choose among on inner"
        " folds](../how-to/search.md), as in `--search.train.learning_rate=1e-4,1e-3`.\n"
    )


def _entry(name: str, documented: Any, depth: int) -> Iterator[str]:
    yield f"{'#' * depth} {name}\n"
    if not (inspect.isclass(documented) and issubclass(documented, Exception)):
        parameters = inspect.signature(documented).parameters.values()
        untyped = [
            parameter.replace(annotation=parameter.empty)
            for parameter in parameters
            if parameter.name != "self"
        ]
        signature = re.sub(r"<function (\w+) .*?>", r"\1", str(inspect.Signature(untyped)))
        yield f"`{name}{signature}`\n"
    text = re.sub(r"\n\n>>>.*", "", inspect.getdoc(documented) or "", flags=re.DOTALL)
    text = re.sub(r"^(Args|Attributes|Returns):\n", r"**\1**\n\n", text, flags=re.MULTILINE)
    text = re.sub(r"^    (\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)
    yield re.sub(r"^ +", "", text, flags=re.MULTILINE) + "\n"


def _members(name: str, kind: type) -> Iterator[str]:
    for member, attribute in vars(kind).items():
        if inspect.isfunction(attribute) and attribute.__doc__ and not member.startswith("_"):
            yield from _entry(f"{name}.{member}", attribute, 3)


def library() -> Iterator[str]:
    yield "# The library\n\n[Use eegjax from Python](../how-to/python.md) has examples.\n"
    for name in sorted(
        set(eegjax.__all__) - {"methods", "models", "ops", "training"}, key=str.swapcase
    ):
        exported = getattr(eegjax, name)
        yield from _entry(f"eegjax.{name}", exported, 2)
        yield from _members(name, exported) if inspect.isclass(exported) else ()
        yield from _members("model", LoadedModel) if name == "load_model" else ()
        yield from _members("run", Run) if name == "run" else ()
    yield "## eegjax.training\n"
    yield "[A training loop of your own](../tutorials/own-loop.md) shows these at work.\n"
    for name in ("trainer", "Trainer", "TrainState"):
        yield from _entry(name, getattr(eegjax.training, name), 3)
    yield "## eegjax.ops\n"
    yield (
        "These are pure JAX functions. The class axis is last, leading axes are free, and losses"
        " are not averaged.\n"
    )
    for name in sorted(eegjax.ops.__all__):
        yield from _entry(name, getattr(eegjax.ops, name), 3)


def citations() -> Iterator[str]:
    yield "# Citations\n"
    yield (
        "Please cite the works whose methods and data you use. The methods paragraph at the end of"
        " a run's report picks them for you. eegjax implements the first five.\n"
    )
    yield from (f"- {work}" for work in WORKS.values())


def pages() -> dict[Path, str]:
    return {
        DOCS / f"reference/{page.__name__}.md": "\n".join([_NOTICE, *page()]).rstrip() + "\n"
        for page in (commands, fields, library, citations)
    }


def notebook_page() -> str:
    parts = []
    for cell in json.loads(NOTEBOOK.read_bytes())["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
    parts.insert(1, f"[Download this page as a notebook]({NOTEBOOK.name}) to run it.")
    return "\n\n".join(parts)


if __name__ == "__main__":
    for path, text in (pages() | {NOTEBOOK.with_suffix(".md"): notebook_page()}).items():
        path.write_text(text, encoding="utf-8", newline="\n")
