"""The user's own code by name: `file.py:name` or `package.module:name`.

`resolve` imports a name afresh if its code has been edited. Until the next `resolve`, `load` and
`digests_of` keep to that version, so an edit during a run changes nothing in this process.
"""

import contextlib
import contextvars
import functools
import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from eegjax.support import sources
from eegjax.support.errors import InputError, choices

_REFERENCE = re.compile(r"(.+\.py|[^\W\d][\w.]*):([^\W\d]\w*)")


class _Loaded(NamedTuple):
    value: Any
    digests: dict[str, str]  # of the user's modules behind it, by name


_loaded: dict[str, _Loaded] = {}
_modules: dict[Path, tuple[dict[str, str], Any]] = {}
_permitted: contextvars.ContextVar[Collection[str] | None] = contextvars.ContextVar(
    "permitted", default=None
)


def is_reference(name: object) -> bool:
    return isinstance(name, str) and _REFERENCE.fullmatch(name) is not None


def without_folder(name: Any) -> Any:
    """A reference as it reads from its file's own folder. Any other value is unchanged."""
    return re.split(r"[/\\]", name)[-1] if is_reference(name) else name


@contextlib.contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turns an error in the user's code into an InputError with their part of the traceback."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = traceback.format_list([f for f in frames if sources.is_users(Path(f.filename))])
        trace = ["Traceback (most recent call last):\n"] * bool(lines) + lines
        vars(error).pop("__notes__", None)  # JAX's remark on its own frames would come last
        details = "".join(trace + traceback.format_exception_only(error)).rstrip()
        raise InputError(f"{what} failed.\n{details}") from error


@contextlib.contextmanager
def permitting(names: Collection[str]) -> Iterator[None]:
    """Within this block, any reference but these is refused, however a file has spelt it."""
    token = _permitted.set(names)
    try:
        yield
    finally:
        _permitted.reset(token)


def _located(name: str) -> tuple[str, Path, Path]:
    """The module's name, its file, and the folder from which it imports its neighbours."""
    place = name.rpartition(":")[0]
    if place.endswith(".py"):
        if not (path := Path(place).expanduser().resolve()).is_file():
            raise InputError(f"{name} names the file {path}, which is missing.")
        return sources.module_of(path)
    if not (module_path := sources.find(place, Path.cwd())):
        raise InputError(f"{name} names the module {place}, which cannot be found from here.")
    return place, module_path, Path.cwd()


def _imported(module: str, path: Path, root: Path, files: dict[str, Path]) -> Any:
    """Runs the module, and those of the user's `files` that it imports, from their source."""
    for name, file in files.items():
        if sources.is_users(file) and not sources.is_taken(name):
            sys.modules.pop(name, None)
            with contextlib.suppress(OSError):  # Python misses an edit within the same second
                Path(importlib.util.cache_from_source(str(file))).unlink()
    importlib.invalidate_caches()
    sys.path[:] = [str(root), *(entry for entry in sys.path if entry != str(root))]
    try:
        if not sources.is_users(path) or not sources.is_taken(module):
            return importlib.import_module(module)
        spec = importlib.util.spec_from_file_location(f"_users_{path.stem}".replace(".", "_"), path)
        assert spec
        assert spec.loader
        sys.modules[spec.name] = imported = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(imported)
        return imported
    finally:  # last, where later imports find it but no file of the user's hides a library
        sys.path.append(sys.path.pop(sys.path.index(str(root))))


def resolve(name: str) -> Any:
    """Returns what a reference names, as its files are now."""
    if (permitted := _permitted.get()) is not None and name not in permitted:
        raise InputError(f"This model names the code {name}, which eegjax never runs unasked.")
    place, _, attribute = name.rpartition(":")
    if place == "__main__":
        raise InputError(f"{name} cannot be imported. Name its file, or pass an instance.")
    module, path, root = _located(name)
    files = sources.imported_by(module, path, root)
    digests = {imported: sources.digest_of(file) for imported, file in files.items()}
    if path not in _modules or _modules[path][0] != digests:
        with blaming(f"Importing {place}"):
            _modules[path] = digests, _imported(module, path, root, files)
    namespace = vars(_modules[path][1])
    if attribute not in namespace:
        public = [key for key, value in namespace.items() if callable(value) and key[0] != "_"]
        raise InputError(f"{place} defines no {attribute}. {choices(attribute, public)}")
    _loaded[name] = _Loaded(namespace[attribute], digests)
    return namespace[attribute]


def load(name: str) -> Any:
    """Returns what a reference names, as it was last resolved."""
    return _loaded[name].value if name in _loaded else resolve(name)


def digests_of(name: str) -> dict[str, str]:
    """A digest of each of the user's modules that `load` ran for this reference, by module."""
    load(name)
    return _loaded[name].digests


def beside(folder: Path, tree: Any) -> Any:
    """Points the references in a config or sweep at `folder`, where only that has their file."""
    within = functools.partial(beside, folder)
    if is_reference(tree):
        file = tree.rpartition(":")[0]
        return str(folder / tree) if not Path(file).exists() and (folder / file).is_file() else tree
    if type(tree) in (list, tuple):
        return type(tree)(map(within, tree))
    if hasattr(tree, "items") and hasattr(tree, "__setitem__"):
        for key, branch in list(tree.items()):
            if (moved := within(branch)) is not branch and moved != branch:
                tree[key] = moved
    return tree
