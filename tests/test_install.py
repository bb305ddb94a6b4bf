"""The installed package, away from the checkout. Only its dependencies are borrowed from here."""

import json
import os
import shutil
import subprocess
import sysconfig
import venv

import pytest

from eegjax.config.loading import bundled
from tests.helpers import ROOT

pytestmark = pytest.mark.slow


def call(*command, cwd):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(folder, route):
    """Returns the new environment's bin folder."""
    source = folder / "source"
    for name in ("eegjax", "configs", "experiments"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    venv.create(folder / "env", with_pip=True)
    pip = folder / "env/bin/pip"
    if route == "wheel":
        call(pip, "wheel", "--no-deps", source, cwd=folder)
        (target,) = folder.glob("*.whl")
    else:
        git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for arguments in (["init"], ["add", "."], ["commit", "-m", "all", "--no-gpg-sign"]):
            call(*git, *arguments, cwd=source)
        target = f"git+{source.as_uri()}"
    call(pip, "install", "--no-deps", target, cwd=folder)
    shutil.rmtree(source)
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return pip.parent


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_configs_and_sweeps_run_from_any_folder(tmp_path, route, optimised):
    tools, elsewhere = install(tmp_path, route), tmp_path / "my study"
    elsewhere.mkdir()
    code = f"""
import eegjax
from eegjax.main import main
assert eegjax.__file__.startswith({str(tmp_path)!r})
from eegjax.open_studies import files_of
assert files_of("arithmetic")
assert all(eegjax.get_config(name) for name in {list(bundled("configs"))})
for name in {list(bundled("experiments"))}:
    assert main(["sweep", f"--config=experiments/{{name}}.py", "--dry_run"]) == 0
"""
    call(tools / "python", "-c", code, cwd=elsewhere)
    brief = ["--config.model.name=svm"] * (route == "git")
    printed = call(tools / "eegjax", "train", "--config=demo", *brief, cwd=elsewhere)
    summary = json.loads((elsewhere / "runs/demo/summary.json").read_text())
    assert summary["simulated"]
    assert "SIMULATED" in (elsewhere / "runs/demo/report.html").read_text()
    assert "It repaired" in printed
    assert "the plain model gets" in printed
    if not brief:
        assert summary["accuracy"] > max(summary["supervised_accuracy"] + 0.1, 0.8)
        assert summary["relabelling"]["repaired"] > 5 * summary["relabelling"]["spoiled"]
