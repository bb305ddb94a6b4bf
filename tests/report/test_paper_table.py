import itertools
import shutil
import subprocess
import types

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from eegjax.config import to_settings
from eegjax.main import main
from eegjax.report.pages import paper_table
from eegjax.runs.storage.sweeps import ComparedRun, Comparison
from tests.helpers import write_sweep

ROWS = ("plain", "[a]_b & 50% | ï α 脑 \\input{x}", "*leaky*")
RATES = ("0", "0.3")


def comparison(root, subjects=12):
    rng, entries, scores = np.random.default_rng(0), [], {}
    for (number, row), rate in itertools.product(enumerate(ROWS), RATES):
        gain = (0, 0.1 if rate == "0.3" else 0.002, 0.2)[number]
        scores[row, rate] = 0.6 + gain + rng.normal(0, 0.02, subjects)
        config = to_settings({"train.epochs": number + 1, "repeats": 3}).model_dump(mode="json")
        summary = {"config": config, "scale": None, "subjects": subjects, "simulated": True}
        summary |= {"leaky": number == 2, "complete": True, "transductive": False}
        table = pd.DataFrame({"accuracy": scores[row, rate]}).rename_axis("subject")
        run = types.SimpleNamespace(summary=summary, subjects=table)
        entries.append(ComparedRun({"labels.noise": rate, "method": row}, run))
    paper_table.write(Comparison(root, "100% mine", entries, ["accuracy"], "method"))
    return scores


def test_the_marks_follow_scipy_s_tests_under_holm_s_correction(tmp_path):
    scores = comparison(tmp_path)
    table = pd.read_csv(tmp_path / "table.csv", dtype={"labels.noise": str})
    table = table.set_index(["method", "labels.noise"])
    p = {
        (first, second, rate): scipy.stats.wilcoxon(
            scores[first, rate], scores[second, rate]
        ).pvalue
        for first, second in itertools.combinations(ROWS, 2)
        for rate in RATES
    }
    assert table.p["plain", "0.3"] == pytest.approx(p[*ROWS[:2], "0.3"])
    assert p[*ROWS[:2], "0.3"] == min(p.values())
    assert table.p_holm["plain", "0.3"] == pytest.approx(6 * min(p.values()))
    lines = (tmp_path / "table.md").read_text().splitlines()
    assert lines[0] == "| method | noise 0 | noise 0.3 |"
    cells = [line.rstrip(" |").split(" | ")[-2:] for line in lines[2:5]]
    worse, better = (scores[row, "0.3"] for row in ROWS[:2])
    assert cells[0][1] == f"{worse.mean():.3f} ± {worse.std(ddof=1):.3f} \\*"
    assert cells[1][1] == f"**{better.mean():.3f} ± {better.std(ddof=1):.3f}**"
    assert not any("\\*" in row[0] for row in cells[:2])
    assert all("(l)" in cell and "**" not in cell for cell in cells[2])
    for fact in ("SIMULATED", "5 folds within each subject", "mean of 0 to 2", "Search: none"):
        assert fact in lines[-1]
    assert "too few" not in lines[-1]
    comparison(tmp_path, subjects=6)
    assert "too few for any difference" in (tmp_path / "table.md").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_sweep_s_table_and_figure_compile_and_so_do_odd_names(tmp_path, capsys):
    grid = {"method.name": ["supervised", "gce"], "labels.noise": [0.0, 0.3]}
    sweep = write_sweep(tmp_path / "grid.py", grid, fields={"data.simulation.subjects": 2})
    flags = [f"--config={sweep}", f"--workdir={tmp_path}/w", "--search.train.learning_rate=.01,.1"]
    assert main(["sweep", *flags]) == 0
    assert "picked by its test score" in capsys.readouterr().out
    assert "2 candidates on 3 inner folds" in (tmp_path / "w/table.tex").read_text()
    comparison(tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
        r"\input{table}\input{w/table}\includegraphics{w/figure.pdf}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert (tmp_path / "paper.pdf").stat().st_size > 10_000
