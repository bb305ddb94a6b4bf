import re

from eegjax import registry
from eegjax.config import bundled, flatten
from eegjax.settings import Settings
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def test_every_field_and_name_is_documented():
    names = [
        *flatten(Settings().model_dump()),
        *registry.MODELS,
        *registry.METHODS,
        *registry.PIPELINES,
    ]
    names += [*bundled("configs"), *bundled("experiments")]
    assert [name for name in names if not re.search(rf"[`=]{re.escape(name)}[`=]", MANUAL)] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/recordings.md").read_text(), re.S)
    namespace = {}
    exec(code, namespace)
    assert namespace["run"].results.n_test.sum() == 20 * 4
