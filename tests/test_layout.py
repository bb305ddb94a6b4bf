import ast

from tests.helpers import ROOT

# Each may import only from those before it.
LAYERS = (
    "errors files digests compile_cache registry settings config ops data"
    " published grid features protocols models methods training learners study"
    " report commands api classifier flags interruption main __init__"
).split()


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (parts[1] for parts in names if parts[0] == "eegjax")


def test_imports_point_one_way():
    for path in (ROOT / "eegjax").rglob("*.py"):
        own = path.relative_to(ROOT / "eegjax").parts[0].removesuffix(".py")
        for other in imported_layers(path):
            assert LAYERS.index(other) <= LAYERS.index(own), f"{path} imports {other}"
