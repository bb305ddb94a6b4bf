"""The papers' sweeps, at toy size on simulated data."""

import json
import re

import pandas as pd
import pytest

from eegjax.api.workflows.simulate import run as simulate
from eegjax.config.loading import bundled
from eegjax.config.sweeps import read_sweep
from eegjax.data.tables.published import read_published
from eegjax.main import main
from tests import helpers
from tests.helpers import as_flags

PAPERS = [
    name for name in bundled("experiments") if name not in ("leakage", "benchmark", "leaderboard")
]
TOY = helpers.TOY | {"data.simulation.subjects": 1}
CAPSULES = TOY | {"model.width": 8, "model.trees": 2, "data.target": "valence"}
FIELDS = {
    "jo": CAPSULES | {"labels.noise": 0.3},
    "mlf": CAPSULES,
    "pll": {"repeats": 1, "split.only": 0, "train.epochs": 1, "model.name": "linear"},
    "cotrain": TOY | {"data.bandpass": None, "data.ica": False, "data.resample": None},
    "rbm": TOY | {"data.channels": (), "labels.hidden": 0.3, "active.random_draws": 1},
}


@pytest.mark.parametrize("name", PAPERS)
def test_every_published_figure_belongs_to_a_cell(name):
    sweep = read_sweep(name, {})
    for row in read_published(sweep):
        assert any(
            all(row.get(axis, "") in ("", level) for axis, level in cell.levels.items())
            for cell in sweep.cells
        )
        assert 0 < float(row[sweep.scores[0]]) < 1


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_runs_and_sets_the_three_figures_side_by_side(tmp_path, name):
    fields = FIELDS[name.split("_")[0]]
    if name.startswith("pll"):
        simulate("seed_v", tmp_path / "data", 1, effect=1, length=0.05)
        fields = fields | {"data.path": tmp_path / "data"}
        fields |= {} if name == "pll_wheel" else {"labels.ambiguity": 0.4}
    assert main(["sweep", f"--config={name}", f"--workdir={tmp_path}/w", *as_flags(fields)]) == 0
    score = read_sweep(name, {}).scores[0]
    table = pd.read_csv(tmp_path / f"w/report/scores_{score}.csv", dtype=str)
    assert list(table)[-3:] == [
        "published",
        "ours, paper's protocol",
        "ours, whole trials held out",
    ]
    assert table.iloc[:, -2:].notna().all(axis=None)
    spot_checks = {
        "jo_deap": "0.853 ± 0.053",
        "mlf_dreamer": "0.946 ± 0.038",
        "pll_methods": "0.619 ± 0.159",
        "cotrain_seed": "0.977",
    }
    assert table.published.notna().any()
    if name in spot_checks:
        assert table.published.iloc[-1] == spot_checks[name]
    assert "published figures is meaningless" in (tmp_path / "w/report.html").read_text()


@pytest.mark.slow
def test_the_leakage_sweep_flags_only_the_papers_protocol(tmp_path):
    smaller = {
        "data.simulation.subjects": 1,
        "data.simulation.seconds": 20,
        "data.simulation.channels": 16,
    }
    assert main(["sweep", "--config=leakage", f"--workdir={tmp_path}", *as_flags(smaller)]) == 0
    for cell in json.loads((tmp_path / "summary.json").read_text())["cells"]:
        leaks = list(cell["levels"].values()) == ["waveform", "window"]
        assert cell["leaky"] == leaks
        assert cell["accuracy"] == (
            pytest.approx(1, abs=0.02) if leaks else pytest.approx(0.5, abs=0.2)
        )


def test_the_leaderboard_gives_every_method_for_wrong_labels_the_same_budget():
    cells = read_sweep("leaderboard", {}).cells
    assert {len(cell.settings.candidates) for cell in cells} == {4}
    page = (helpers.ROOT / "docs/reference/methods.md").read_text()
    listed = re.findall(r"^\| `(\w+)` \|", page.split("\n## ")[1], re.MULTILINE)
    assert {cell.settings.method.name for cell in cells} == set(listed)
