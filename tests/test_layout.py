"""The rules of the source tree that lint-imports cannot check."""

import ast
import collections

from tests.helpers import ROOT


def nodes_in(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(ROOT).as_posix(), node


def test_no_two_classes_share_a_name():
    names = (node.name for _, node in nodes_in("eegjax") if isinstance(node, ast.ClassDef))
    assert [name for name, count in collections.Counter(names).items() if count > 1] == []


def test_no_variable_is_called_own_or_found():
    places = [
        f"{path}:{node.lineno}"
        for folder in ("eegjax", "experiments", "tests")
        for path, node in nodes_in(folder)
        if {getattr(node, field, None) for field in ("id", "arg", "attr")} & {"own", "found"}
    ]
    assert places == []


def test_the_tests_have_the_folders_of_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert [folder for folder in folders if not (ROOT / "eegjax" / folder).is_dir()] == []


def test_no_test_imports_another():
    places = [
        f"{path}:{node.lineno}"
        for path, node in nodes_in("tests")
        if isinstance(node, ast.Import | ast.ImportFrom) and "test_" in ast.unparse(node)
    ]
    assert places == []
