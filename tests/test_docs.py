import itertools
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io

from eegjax.config import registry, to_settings
from eegjax.config.loading import bundled
from eegjax.config.settings import Settings
from eegjax.config.validation import flatten
from eegjax.main import main
from tests import rated_studies
from tests.data.writers import write_erp_study, write_sheet
from tests.helpers import ROOT, write_events, write_study
from tests.manual import blocks, run_example

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_reference_is_what_the_code_gives():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/generate.py"


@pytest.mark.slow
def test_the_site_builds_strictly(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    subprocess.run([sys.executable, "docs/generate.py"], cwd=tmp_path, check=True)
    build = [sys.executable, "-m", "zensical", "build", "--strict"]
    done = subprocess.run(build, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    highlighted = (tmp_path / "site/tutorials/new-method.html").read_text("utf-8")
    assert "class Drifting" in re.sub(r"<[^>]+>", "", highlighted)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_library_examples():
    assert run_example("how-to/python.md", "runs/arrays")["run"].results.n_test.sum() == 20 * 4
    assert run_example("how-to/python.md", "GroupKFold")["scores"].mean() > 0.9
    assert (
        to_settings(run_example("how-to/configure.md", "def")["get_config"]()).method.name == "jo"
    )


@pytest.mark.parametrize(("part", "name"), [("model", "Gated"), ("method", "SelfAdaptive")])
@pytest.mark.slow
def test_the_examples_of_ones_own_code_learn(part, name):
    summary = run_example("how-to/own-code.md", name)["run"].summary
    assert summary["config"][part]["name"].startswith(name)
    assert summary["accuracy"] > 0.8


def write_stress_and_faces(folder):
    """Made-up signals in the layouts of the two public studies."""
    rng, tasks = np.random.default_rng(0), ("Arithmetic", "Mirror_image")
    (folder / "stress").mkdir()
    for task, subject, trial in itertools.product(tasks, (1, 2, 3), (1, 2)):
        path = folder / f"stress/{task}_sub_{subject}_trial{trial}.mat"
        scipy.io.savemat(path, {"Clean_data": rng.normal(0, 9, (3, 512))})
    (folder / "stress/channels.txt").write_text("Fz\nCz\nPz\n")
    heads = [["Subject No.", "Trial_1", "", "Trial_2", ""], ["", *["Maths", "Symmetry"] * 2]]
    write_sheet(folder / "stress/scales.xls", [*heads, *([n, 1, 4, 6, 9] for n in (1, 2, 3))])
    write_erp_study(folder / "faces", effect=0)


@pytest.mark.slow
def test_the_manuals_commands(tmp_path):
    """Runs them in one folder, with brief training. test_install.py runs the demo in full."""
    table = write_study(tmp_path / "study")
    rows = pd.read_csv(table)
    rows.assign(label=rows.label[:-2]).to_csv(table, index=False)
    (tmp_path / "noise.py").write_text(blocks(ROOT / "docs/how-to/sweeps.md", "python")[0])
    write_events(tmp_path / "lab/p1.edf", [(5 * i, 0, "23"[i % 2]) for i in range(12)], 60)
    write_stress_and_faces(tmp_path)
    rated = pd.read_csv(
        rated_studies.write_study(tmp_path / "films", subjects=3, films=8, seconds=2)
    )
    rated[["subject", "stimulus", "valence"]].to_csv(tmp_path / "films/ratings.csv", index=False)
    rated_studies.write_dial_study(tmp_path / "dial", subjects=1, seconds=12)
    stand_ins = {
        "DEAP_FOLDER": "fake_deap",
        " trials.csv": " study/trials.csv",
        "p01.edf": "r0.fif",
    }
    first = [ROOT / f"docs/how-to/{name}.md" for name in ("own-data", "datasets")]
    pages = [page for page in dict.fromkeys([*first, *PAGES]) if page.parent.name != "tutorials"]
    lines = [line for page in pages for b in blocks(page, "sh") for line in b.splitlines()]
    commands = re.findall(r"^(?:eegjax|python -m eegjax\.main) (.*)", "\n".join(lines), re.M)
    assert len(commands) > 12
    for number, command in enumerate(commands):
        if re.search(
            "^fetch|arithmetic/|FACED_FOLDER|leaderboard|--target", command
        ):  # these have tests of their own
            continue
        for name, value in stand_ins.items():
            command = command.replace(name, value)
        arguments = shlex.split(command)
        if "jo_deap" in command:
            arguments += ["--config.model.width=8", "--config.data.step_s=30"]
        if "--config=" in command and arguments[0] != "doctor":
            arguments += ["--config.train.epochs=2", "--config.split.only=0"]
            arguments += [f"--workdir=runs/{number}"] * ("--workdir" not in command)
        assert main(arguments) == 0, command
    assert run_example("how-to/new-person.md", "load_model")["model"].classes_.tolist() == [
        "calm",
        "tense",
    ]
    pytest.importorskip("array_record")
    assert len(run_example("reference/datasets.md", "tfds")["source"]) == 40
