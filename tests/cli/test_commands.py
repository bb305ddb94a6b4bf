import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

from eegjax.config import bundled, parse_value, to_settings
from eegjax.main import main
from tests import helpers


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            "--config=demo --config.train.epoch=3",
            "no config field train.epoch. Did you mean 'train.epochs'",
        ),
        ("--config=demo --config.labels.noise=1.5", "labels.noise is 1.5: .*less than 1"),
        ("--config=demo --config.train.epochs=many", "train.epochs is 'many'"),
        ("--config=demo --config.train.epochs", "needs a value"),
        ("--config=demo --config.model.name=capsnett", "Did you mean 'capsnet'"),
        ("--config=demo --config.split.protocol=random", "Choose from: trial, session"),
        ("--config=demo --config.split.folds=1", "use 2 or more"),
        ("--config=demo --config.split.only=7", "fold 7, but sim01 has folds 0 to 1"),
        ("--config=demo --config.data.bands=((8,4),)", "low below high"),
        ("--config=demo --config.data.features=de", "capsnet reads raw windows"),
        ("--config=demo --config.data.window_s=500", "No trial .* holds a window of 500 s"),
        ("--config=demo --config.split.protocol=session", "needs two or more sessions"),
        ("--config=demo --config.split.protocol=published", "has no published split"),
        ("--config=jo_dreamer", "DREAMER needs a signed licence"),
        ("inspect nothing.edf", r"nothing\.edf is missing"),
        (
            "--config=demo --config.model.name=tree",
            "tree is not trained by gradient steps.*Use supervised",
        ),
        ("--config=dem", "Did you mean 'demo'"),
        ("--config=demo --wrkdir=x", "unrecognized arguments: --wrkdir"),
        (
            "--config=configs/jo_deap.py",
            r"licence: ask for it at https.*--data\.path=FOLDER",
        ),
        ("--config=jo_deap --config.data.path=nowhere", "nowhere is missing"),
        ("--config=recordings --config.data.path=none.csv", r"none\.csv is missing"),
        ("audit", "as in `eegjax audit trials.csv`"),
        ("train a.csv --config.data.path=b.csv", "Name the data once"),
        ("train a.csv --config.data.bands=bnk", "give bank, or bands"),
        ("train a.csv --model.name=dgcnn --data.features=covariance", "needs features per channel"),
        ("--config=demo --config.data.align=session", "the windows are raw"),
        ("simulate --like=dep --out=x", "Did you mean 'deap'"),
    ],
)
def test_bad_input_gets_a_short_error(flags, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(flags.split()) == 1
    error = capsys.readouterr().err.partition("eegjax: ")[2]
    assert re.search(message, error)
    assert error.count("\n") <= 2


def test_a_fault_in_a_config_file_names_its_line_or_field(tmp_path, capsys):
    path = tmp_path / "mine.py"
    start = "import eegjax\ndef get_config():\n    c = eegjax.get_config()\n"
    for line, message in (
        ("c.trian.epochs = 1", "mine.py, line 4"),
        ("c.data.nam = 1", "data.nam"),
    ):
        path.write_text(f"{start}    {line}\n    return c\n")
        assert main([f"--config={path}"]) == 1
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("field", "text", "value"),
    [
        ("data.channels", "(Fp1,Fp2)", ("Fp1", "Fp2")),
        ("data.subjects", "01, 02", ("01", "02")),
        ("data.bands", "((4,8),(8,14))", ((4, 8), (8, 14))),
        ("data.path", "a,b [1]/2024", "a,b [1]/2024"),
        ("train.learning_rate", "1e-3", 0.001),
    ],
)
def test_values_are_read_as_typed(field, text, value):
    assert parse_value(field, text) == value


def test_help_and_config_errors_import_nothing_heavy():
    code = (
        "import sys; from eegjax.main import main; main(['--config=demo', '--config.seed=-1']);"
        "print({'jax', 'mne', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_training_shows_progress_and_a_closing_table(tmp_path, capsys):
    assert main(["train", *helpers.tiny_flags(tmp_path)]) == 0
    out, err = capsys.readouterr()
    accuracy = json.loads((tmp_path / "summary.json").read_text())["accuracy"]
    assert re.search(rf"mean +{accuracy:.3f}", out)
    assert "SIMULATED" in out
    assert re.search(r"100%.*left", err)


@pytest.mark.parametrize("name", bundled("configs"))
def test_every_config_is_valid_and_opens_with_its_command(name):
    assert to_settings(name).train.epochs
    assert f"--config={name}" in bundled("configs")[name].read_text()


@pytest.mark.slow
def test_a_second_run_finds_its_program_in_a_private_cache(tmp_path):
    env = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    env |= {"EEGJAX_CACHE": str(tmp_path), "JAX_LOG_COMPILES": "1"}
    runs = [
        helpers.start(helpers.tiny_flags(tmp_path / name), env=env).communicate() for name in "ab"
    ]
    assert ["cache hit for 'jit_train_epoch'" in log for _, log in runs] == [False, True]
    assert (tmp_path / "compiled").stat().st_mode & 0o077 == 0


@pytest.mark.slow
def test_the_full_jo_capsnet_trains_on_simulated_deap(simulated_deap, tmp_path, optimised):
    fields = {"data.path": simulated_deap, "split.only": 0, "train.epochs": 2}
    fields["data.step_s"] = 4  # a quarter of the windows, to save minutes
    command = [*helpers.COMMAND, "--config=configs/jo_deap.py", f"--workdir={tmp_path}"]
    subprocess.run([*command, *helpers.as_flags(fields)], cwd=helpers.ROOT, check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["parameters"], summary["simulated"], summary["leaky"]) == (
        8_999_680,
        True,
        True,
    )
    first, second = pd.read_csv(tmp_path / "history.csv").loss
    assert 0 < second < first
