"""Finds config and sweep files, by path or installed name, and runs them."""

import runpy
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from eegjax.config.settings import Settings
from eegjax.support import InputError, choices, references


def bundled(folder: str) -> dict[str, Path]:
    """The Python files shipped in `folder`, by name, whether installed or in a checkout."""
    package = Path(__file__).parents[1]
    location = package / folder if (package / folder).is_dir() else package.parent / folder
    return {path.stem: path for path in sorted(location.glob("[!_]*.py"))}


def call_file(name: str | Path, folder: str, function: str) -> Any:
    """Calls `function` of a Python file that is given by path or bundled under `folder`."""
    path, installed = Path(name).expanduser(), bundled(folder)
    if not path.is_file():
        if path.stem not in installed or path.parent not in (Path(), Path(folder)):
            raise InputError(
                f"{name} is no file or installed name. {choices(path.stem, installed)}"
            )
        path = installed[path.stem]
    sys.path.insert(0, str(path.parent))  # as for a script, so that it can import its neighbours
    try:
        namespace = runpy.run_path(str(path.absolute()))
        if function not in namespace:
            raise InputError(f"{path} defines no {function}(); see the files in {folder}/.")
        return references.beside(path.parent, namespace[function]())
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [
            f", line {frame.lineno}" for frame in frames if frame.filename == str(path.absolute())
        ]
        where = f"{path}{lines[-1] if lines else ''}"
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))


def get_config(name: str | Path | None = None) -> ConfigDict:
    """Returns a config to edit and pass to `eegjax.run`.

    Args:
        name: the name of an installed config, such as `"auto"`, or the path of a Python file that
            defines `get_config()`. None gives every field at its default.

    Returns:
        A new `ml_collections.ConfigDict`, whose fields are set as in `config.train.epochs = 10`.
        `config.search["train.epochs"] = [10, 20]` searches one. They are validated only when the
        config is used.
    """
    if name is None:
        config = ConfigDict(Settings().model_dump(), type_safe=False)
        config.search = ConfigDict(type_safe=False, allow_dotted_keys=True)
        return config
    config = call_file(name, "configs", "get_config")
    if not isinstance(config, ConfigDict | Mapping):
        raise InputError(f"{name}: get_config() must return the config, found {config!r}.")
    return config if isinstance(config, ConfigDict) else ConfigDict(config, type_safe=False)
