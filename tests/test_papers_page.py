"""docs/explanation/papers.md must lead to code that exists and works."""

import importlib
import re

import jax
import numpy as np

from eegjax.config import bundled
from tests.helpers import ROOT
from tests.manual import run_example

PAGE = (ROOT / "docs/explanation/papers.md").read_text(encoding="utf-8")


def test_every_function_is_in_the_file_that_is_named():
    rows = re.findall(r"^\|.*\| (`.*`) \| `([\w/]+)\.py` \|$", PAGE, re.M)
    assert len(rows) > 30
    for names, path in rows:
        module = importlib.import_module(f"eegjax.{path.replace('/', '.')}")
        for name in re.findall(r"`(\w+)`", names):
            assert getattr(module, name).__module__ == module.__name__


def test_every_config_of_a_paper_is_named():
    named = re.findall(r"`(\w+)`", " ".join(re.findall(r"^Configs: .*", PAGE, re.M)))
    assert set(bundled("configs")) - set(named) == {"auto", "demo", "recordings"}


def test_the_example_changes_the_squashing():
    model = run_example("explanation/papers.md", "tanh_squash")["model"]
    x = np.random.default_rng(0).normal(size=(2, 4, 8)).astype(np.float32)
    changed, default = (
        jax.jit(variant.init_with_output)(jax.random.key(0), x)[0].lengths
        for variant in (model, type(model)(2, 16))
    )
    # Near zero, tanh keeps a capsule's length, and the paper's function squares it.
    assert (changed > 2 * default).all()
