"""Every command that a release documented still runs, on small studies of several subjects."""

import json
import shlex

import pandas as pd
import pytest

from eegjax.api.workflows.simulate import run as simulate
from eegjax.cli.flags import parse_flags
from eegjax.config import read_sweep
from eegjax.main import main
from tests import helpers
from tests.helpers import ROOT, as_flags, write_events, write_study

LINES = (ROOT / "tests/released_commands.txt").read_text().splitlines()
COMMANDS = [shlex.split(line.replace("python -m ", ""))[1:] for line in LINES if line[:1].isalpha()]
LICENSED = ("FOLDER", "DREAMER.mat", "fake_deap")
BRIEF = {"train.epochs": 1, "split.only": 0, "repeats": 1}
TOY = helpers.TOY | {
    "data.channels": (),
    "data.ica": False,
    "data.bandpass": None,
    "data.resample": None,
    "model.width": 8,
    "active.random_draws": 1,
}
NOISE = {
    "config": "recordings",
    "grid": {"method": {"plain": {}, "JO": {"method.name": "jo"}}, "labels.noise": [0.3]},
}
ORDER = ("simulate", "inspect", "train", "audit", "suggest", "sweep", "fit", "predict", "report")


def needs_a_papers_data(arguments):
    text = " ".join(arguments)
    return any(name in text for name in (*LICENSED, "cotrain_mer", "leakage", "=demo"))


def distinct(commands):
    """One command for each meaning: --config.x and --x are the same flag."""
    return list(
        {repr(sorted(vars(parse_flags(command)).items())): command for command in commands}.values()
    )


def test_every_spelling_is_still_understood_and_every_sweep_is_valid():
    assert len(COMMANDS) > 90
    for flags in map(parse_flags, COMMANDS):
        if flags.verb == "sweep" and flags.config != "noise.py":
            assert read_sweep(flags.config, flags.overrides).cells


def write_labs(folder):
    """The places that the manuals name: study/, trials.csv and lab/."""
    people = [f"p0{number}" for number in range(1, 7)]
    rows = pd.read_csv(write_study(folder / "study", people[:3]))
    rows.assign(label=rows.label[:-2]).to_csv(folder / "study/trials.csv", index=False)
    write_events(folder / "study/eeg/p01.edf", [])
    rows = pd.read_csv(write_study(folder / "six", people, ("calm", "tense") * 5, seconds=2))
    rows.assign(file="six/" + rows.file).to_csv(folder / "trials.csv", index=False)
    for person in people[:3]:
        events = [(5 * i, 0, "23"[i % 2]) for i in range(12)]
        write_events(folder / f"triggers/{person}.edf", events, 60)
    (folder / "noise.py").write_text(f"def get_sweep():\n    return {NOISE!r}\n")


@pytest.mark.slow
def test_the_commands_for_a_labs_own_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_labs(tmp_path)
    commands = distinct(command for command in COMMANDS if not needs_a_papers_data(command))
    commands.sort(key=lambda command: (ORDER.index(command[0]), "--from" in " ".join(command)))
    for number, arguments in enumerate(commands):
        text = " ".join(arguments)
        if "2=calm" in text:
            arguments = ["triggers" if word == "lab" else word for word in arguments]
        if arguments[0] == "inspect":
            arguments = [word.replace("--out=", f"--out={number}") for word in arguments]
        elif arguments[0] in ("train", "audit", "suggest", "sweep", "fit") and "--from" not in text:
            arguments = [*arguments, "--train.epochs=2"] if "--config=" in text else arguments
            named_later = "runs/first" in text or "runs/noise" in text or arguments[0] == "fit"
            taken = named_later and (tmp_path / parse_flags(arguments).workdir).exists()
            arguments = (
                [*arguments, f"--workdir=runs/{number}"] if taken or not named_later else arguments
            )
            if taken and arguments[0] == "fit":  # the latest release's model is the one to adapt
                (tmp_path / "models/mine").rename(tmp_path / f"models/{number}")
                arguments = arguments[:-1]
        assert main(arguments) == 0, text
    assert json.loads((tmp_path / "runs/first/summary.json").read_text())["subjects"] == 3


PAPERS = distinct(
    command for command in COMMANDS if needs_a_papers_data(command) and command[0] != "sweep"
)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", PAPERS, ids=lambda command: " ".join(command)[:60])
def test_the_commands_for_the_papers_data(tmp_path, monkeypatch, arguments):
    """At toy size. test_experiments.py trains the sweeps."""
    monkeypatch.chdir(tmp_path)
    arguments, fields = [word.replace("configs/", f"{ROOT}/configs/") for word in arguments], TOY
    if "seed_v" in " ".join(arguments):
        simulate("seed_v", tmp_path / "SEED_V_FOLDER", 2, effect=1, length=0.05)
        fields = BRIEF
    verb = parse_flags(arguments).verb
    assert main([*arguments, *(as_flags(fields) if verb != "simulate" else [])]) == 0
    if verb == "train":
        (summary,) = tmp_path.glob("runs/*/summary.json")
        assert json.loads(summary.read_text())["subjects"] == 2
