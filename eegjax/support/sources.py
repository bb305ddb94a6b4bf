"""Finds the user's source files behind a model or method, and digests them."""

import ast
import contextlib
import functools
import hashlib
import importlib.machinery
import importlib.util
import inspect
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eegjax.support.digests import digest

_PACKAGE = Path(__file__).resolve().parents[1]
_PLAIN = (bool, int, float, complex, str, bytes, type(None))
_as_imported: dict[str, tuple[object, str]] = {}  # by module: its spec, and its digest at that time


@functools.cache
def _library_folders() -> tuple[Path, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return (_PACKAGE, *(Path(folder).resolve() for folder in folders))


def is_users(path: Path) -> bool:
    """Whether a file is neither Python's, nor an installed library's, nor eegjax's."""
    in_library = any(map(path.resolve().is_relative_to, _library_folders()))
    return not (in_library or "site-packages" in path.parts or path.name.startswith("<frozen"))


def is_taken(module: str) -> bool:
    """Whether no module of the user's can be imported under this name."""
    top = module.partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    return (
        top in sys.stdlib_module_names
        or not all(map(str.isidentifier, module.split(".")))
        or bool(file and not is_users(Path(file)))
    )


def module_of(path: Path) -> tuple[str, Path, Path]:
    """A file's module name, the file, and the folder that holds its top package."""
    parts, root = [path.stem] * (path.stem != "__init__"), path.parent
    while (root / "__init__.py").is_file():
        parts, root = [root.name, *parts], root.parent
    return ".".join(parts), path, root


def find(module: str, root: Path) -> Path | None:
    """The source file of a module, sought in `root` first. Nothing is imported."""
    top, *parts = module.split(".")
    spec = None if is_taken(top) else importlib.machinery.PathFinder.find_spec(top, [str(root)])
    if not (spec and spec.origin):  # a plain folder does not hide an installed package
        with contextlib.suppress(ImportError, ValueError):
            installed = importlib.util.find_spec(top)
            spec = installed if installed and (installed.origin or not spec) else spec
    for part in parts:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        names = (f"{part}/__init__.py", f"{part}.py", part)
        paths = [Path(folder, name) for folder in folders for name in names]
        path = next(filter(Path.exists, paths), None)
        spec = importlib.machinery.ModuleSpec(part, None, origin=str(path)) if path else None
        if spec and path and (path.is_dir() or path.name == "__init__.py"):
            spec.submodule_search_locations = [str(path if path.is_dir() else path.parent)]
    origin = spec.origin if spec else None
    return Path(origin).resolve() if origin and origin.endswith(".py") else None


@functools.lru_cache(maxsize=256)
def _parsed(source: bytes) -> tuple[str, list[ast.Import | ast.ImportFrom]]:
    """The digest of the code without its comments, docstrings and layout, and its imports."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it will say so
        return hashlib.sha256(source).hexdigest()[:32], []
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    code = [line for line in ast.unparse(tree).splitlines() if line.strip(" \"'")]
    return digest(code), [n for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]


def digest_of(path: Path) -> str:
    return _parsed(path.read_bytes())[0]


@functools.cache
def digest_of_package(name: str) -> str:
    """A digest of the source of one of eegjax's packages, whatever its line endings."""
    paths = sorted((_PACKAGE / name).rglob("*.py"))
    return digest([path.read_text(encoding="utf-8") for path in paths])


def _imports(module: str, path: Path) -> Iterator[str]:
    """The names that may be modules which this one imports, also within its functions."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    yield package
    for node in _parsed(path.read_bytes())[1]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
            continue
        with contextlib.suppress(ImportError, ValueError):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def imported_by(module: str, path: Path, root: Path) -> dict[str, Path]:
    """The files of a module and of the user's modules that it imports, at any depth, by name."""
    if path.is_relative_to(_PACKAGE):
        return {}
    files, pending, top = {module: path}, [module], module.partition(".")[0]
    while pending:
        current = pending.pop()
        for name in set(_imports(current, files[current])) - files.keys() - {""}:
            file = find(name, root)
            if file and (is_users(file) or name.partition(".")[0] == top):
                files[name] = file
                pending.append(name)
    return dict(sorted(files.items()))


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _nested(constant) if isinstance(constant, types.CodeType) else ()


def _outdated(module: object, path: Path) -> list[Any]:
    """The instructions of a module's loaded functions that its file no longer holds."""
    members = list(getattr(module, "__dict__", {}).values())
    members += [part for kind in members if isinstance(kind, type) for part in vars(kind).values()]
    functions = filter(inspect.isfunction, map(inspect.unwrap, filter(inspect.isfunction, members)))
    loaded = [f.__code__ for f in functions if Path(f.__code__.co_filename).resolve() == path]
    written = []
    with contextlib.suppress(SyntaxError, ValueError):
        compiled = compile(path.read_bytes(), str(path), "exec", dont_inherit=True)
        written = list(map(_instructions, _nested(compiled)))
    return [parts[0] for parts in map(_instructions, loaded) if parts not in written]


def _module_digests(module: types.ModuleType) -> dict[str, str]:
    """Of an imported module and its imports. An edit counts once its module has been reloaded."""
    name, path, root = module_of(Path(str(module.__file__)).resolve())
    digests = {}
    for imported, file in imported_by(name, path, root).items():
        spec = getattr(sys.modules.get(imported), "__spec__", None)
        if spec is None or _as_imported.get(imported, (None,))[0] is not spec:
            outdated = _outdated(sys.modules.get(imported), file)
            version = digest(digest_of(file), outdated) if outdated else digest_of(file)
            _as_imported[imported] = spec, version
        digests[imported] = _as_imported[imported][1]
    return digests


def _instructions(code: types.CodeType) -> tuple[list[Any], set[str]]:
    """What a function does, wherever it stands in its file, and the global names that it reads."""
    parts: list[Any] = [code.co_code.hex(), code.co_names]
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            inner, inner_names = _instructions(constant)
            parts, names = [*parts, inner], names | inner_names
        else:
            parts.append(
                sorted(map(repr, constant)) if type(constant) is frozenset else repr(constant)
            )
    return parts, names


def digests_behind(instance: object) -> dict[str, str]:
    """Digests of the user's code that an object can reach, by module.

    A module counts whole. Of a script or notebook, which also holds much else, only the functions,
    classes and constants that are reached count, under the name "your script".
    """
    digests: dict[str, str] = {}
    reached: list[Any] = []
    seen: dict[int, object] = {}

    def in_a_module(name: str) -> bool:
        module = sys.modules.get(name)
        file = getattr(module, "__file__", None)
        if module and file and name not in ("__main__", "__mp_main__") and Path(file).is_file():
            digests.update(_module_digests(module) if is_users(Path(file)) else {})
            return True
        return name in sys.stdlib_module_names

    def visit(value: Any) -> None:
        if isinstance(value, _PLAIN):
            reached.append(repr(value))
            return
        if id(value) in seen:
            return
        seen[id(value)] = value  # which keeps its id from being used again
        parts: Any = ()
        if isinstance(value, types.ModuleType):
            in_a_module(value.__name__)
        elif isinstance(value, type):
            if not in_a_module(value.__module__):
                members = {k: v for k, v in vars(value).items() if k[0] != "_" or callable(v)}
                parts = [*value.__bases__, *members.values()]
        elif hasattr(value, "__wrapped__"):
            parts = [value.__wrapped__]
        elif inspect.isfunction(value):
            parts = list(inspect.getclosurevars(value).nonlocals.values())
            generated = value.__code__.co_filename == "<string>" and value.__name__[:2] == "__"
            if not in_a_module(value.__module__) and not generated:
                instructions, names = _instructions(value.__code__)
                reached.append(instructions)
                parts += [value.__defaults__, *map(value.__globals__.get, sorted(names))]
        elif isinstance(value, dict | list | tuple):
            parts = list(value.items()) if isinstance(value, dict) else value
        elif isinstance(value, functools.partial):
            parts = value.func, value.args, value.keywords
        elif isinstance(value, property):
            parts = [value.fget]
        elif hasattr(value, "tobytes") and hasattr(value, "dtype"):
            with contextlib.suppress(TypeError, NotImplementedError):  # a random key has no bytes
                reached.append(hashlib.sha256(value.tobytes()).hexdigest())
        else:
            fields = getattr(value, "__dict__", {})
            parts = [type(value), *(fields[name] for name in sorted(fields) if name[0] != "_")]
        for part in parts:
            visit(part)

    visit(instance)
    return digests | {"your script": digest(reached)}
