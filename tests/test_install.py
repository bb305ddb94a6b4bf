"""The installed package, away from the checkout. It shares only the dependencies with this one."""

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


def install(folder):
    """Builds a wheel from a git repository, installs it, and returns the bin folder."""
    source = folder / "source"
    for name in ("eegjax", "configs", "experiments"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(folder / "env", with_pip=True)
    pip = folder / "env/bin/pip"
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for arguments in (["init"], ["add", "."], ["commit", "-m", "all", "--no-gpg-sign"]):
        call(*git, *arguments, cwd=source)
    call(pip, "wheel", "--no-deps", f"git+{source.as_uri()}", cwd=folder)
    call(pip, "install", "--no-deps", *folder.glob("*.whl"), cwd=folder)
    shutil.rmtree(source)
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return pip.parent


def test_configs_and_sweeps_run_from_any_folder(tmp_path, optimised):
    tools, elsewhere = install(tmp_path), tmp_path / "my study"
    elsewhere.mkdir()
    code = f"""
import eegjax
from eegjax.main import main
assert eegjax.__file__.startswith({str(tmp_path)!r})
from eegjax.data.open_studies.transfer import files_of
assert files_of("arithmetic")
assert all(eegjax.get_config(name) for name in {list(bundled("configs"))})
for name in {list(bundled("experiments"))}:
    assert main(["sweep", f"--config=experiments/{{name}}.py", "--dry_run"]) == 0
"""
    call(tools / "python", "-c", code, cwd=elsewhere)
    for workdir, flags in {"svm": ["--model.name=svm", "--workdir=svm"], "runs/demo": []}.items():
        printed = call(tools / "eegjax", "train", "--config=demo", *flags, cwd=elsewhere)
        summary = json.loads((elsewhere / workdir / "summary.json").read_text())
        assert summary["simulated"]
        assert "SIMULATED" in (elsewhere / workdir / "report.html").read_text()
        assert "It repaired" in printed
        assert "the plain model gets" in printed
    assert summary["accuracy"] > max(summary["supervised_accuracy"] + 0.1, 0.8)
    assert summary["relabelling"]["repaired"] > 5 * summary["relabelling"]["spoiled"]
