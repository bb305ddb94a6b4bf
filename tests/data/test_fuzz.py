"""Mangled input gives our error or is read. EEGJAX_FUZZ_ROUNDS sets the length of the search."""

import contextlib
import json
import os
import pickle
import random
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io

from eegjax import InputError
from eegjax.api.workflows import inspect, predict
from eegjax.config import flatten, parse_value, to_settings
from eegjax.config.settings import Settings
from eegjax.data.datasets import downloads, mat_cells, safe_pickle
from eegjax.runs.storage import results
from tests.data.writers import SHEETS, save, write_sheet
from tests.helpers import ROOT, data_settings, trials_at, write_study

ROUNDS = int(os.environ.get("EEGJAX_FUZZ_ROUNDS", 40))
TOKENS = [
    *(b"", b"nan", b"inf", b"-1", b"0", b"1e308", b"1e-320", b"9" * 400, b"1,5", b"1:2:3", b"|"),
    *(
        b'"',
        b"\0",
        b"\n",
        b"\r",
        b";",
        b"\t",
        b"%",
        b"\xff\xfe",
        b"..",
        b"~x/",
        b"[",
        b"(",
        b"None",
    ),
    *("²".encode(), "١".encode(), b"x" * 5000, b"[]", b"{}", b"null", b"True"),
]
pytestmark = pytest.mark.filterwarnings("ignore")


def mangled(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        position, kind = int(len(content) * rng.random() ** 2), rng.randrange(6)
        if kind < 3 and (words := list(re.finditer(rb"[\w.:-]+", content))):
            word = words[int(len(words) * rng.random() ** 2)]
            content = content[: word.start()] + rng.choice(TOKENS) + content[word.end() :]
        elif kind == 3:
            content = content[:position] + rng.randbytes(1) + content[position + 1 :]
        elif kind == 4:
            content = content[:position] + content[position + rng.choice([1, 20, 10**6]) :]
        else:
            content = content[:position] + content[rng.randrange(position + 1) :]
    return content


def survive(path, read, mangle=mangled):
    original, crashes = path.read_bytes(), {}
    read()
    for seed in range(ROUNDS):
        path.write_bytes(mangle(original, random.Random(seed)))
        try:
            read()
        except InputError:
            pass
        except Exception as error:
            where = pytest.ExceptionInfo.from_exception(error).traceback
            our_frame = [entry for entry in where if "eegjax" in entry.path.parts][-1]
            crashes[f"{our_frame.path.name}:{our_frame.lineno + 1}"] = (
                f"seed {seed}: {error!r:.100}"
            )
    assert not crashes, "\n".join(map(str, crashes.items()))


def rows(template):
    return "".join(template.format(t=1.6e9 + i / 128, i=i, v=i * 7 % 31) + "\n" for i in range(150))


EXPORTS = {
    "plain": "time;Fz;Cz (mV)\n" + rows("{t};{v};{v}").replace(".", ","),
    "muselsl": "timestamps,TP9,AF7,AF8,TP10,Right AUX\n" + rows("{t},{v},1{v},2{v},3{v},0"),
    "mind_monitor": "TimeStamp,RAW_TP9,RAW_AF7,Elements\n"
    + rows("2020-01-01 10:00:00.{i:03},{v},8{v},"),
    "openbci": "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    "Sample Index, EXG Channel 0, EXG Channel 1, Timestamp\n" + rows("{i}, {v}, 1{v}, {t}"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_text_recordings(tmp_path, name):
    (path := tmp_path / "r.csv").write_text(EXPORTS[name])
    survive(path, lambda: inspect.run(path, data_settings()))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_trial_tables(tmp_path, suffix):
    table = pd.read_csv(write_study(tmp_path, labels=("calm", "tense")))
    table = table.assign(session=1, trial=[1, 2], baseline_onset=0.5, baseline_duration=1)
    path = tmp_path / f"t.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    survive(path, lambda: inspect.run(path, data_settings()))


@pytest.mark.parametrize("name", ["a.mat", "a73.mat", "a.npz", "a.h5", "a.npy", "a.txt"])
def test_bare_arrays(tmp_path, name):
    path, signal = tmp_path / name, np.random.default_rng(0).normal(0, 9, (3, 2, 40)).round(1)
    if name == "a.npy":
        np.save(path, signal)
    elif name == "a.txt":
        np.savetxt(path, signal.reshape(3, -1), "%g")
    else:
        save(path, x=signal, y=np.array([1, 2, 1]), fs=100.0)
    survive(path, lambda: inspect.run(path, data_settings(sfreq=100)))


@pytest.mark.parametrize("name", ["r.csv", "r.xlsx", "r.xls"])
@pytest.mark.parametrize("layout", ["Qualtrics", "films over scales"])
def test_wide_ratings(tmp_path, layout, name):
    rows = pd.read_csv(table := write_study(tmp_path, ("p1", "p2"), ("sea", "sea storm", "field")))
    rows.rename(columns={"label": "stimulus"}).to_csv(table, index=False)
    path = write_sheet(tmp_path / name, SHEETS[layout])
    survive(path, lambda: trials_at(table, ratings=path, target="arousal", threshold=5))


def test_channel_names_and_patterns(tmp_path):
    np.save(tmp_path / "calm_p1.npy", np.random.default_rng(0).normal(0, 9, (2, 200)))
    (names := tmp_path / "names.txt").write_text("number,name\n1,Fz\n2,Cz\n")
    (pattern := tmp_path / "pattern").write_text("{label}_p{subject:d}.npy")

    def read():
        typed = pattern.read_text("latin-1")
        return trials_at(tmp_path, pattern=typed, sfreq=100, channel_names=names)

    original = names.read_bytes()
    survive(names, read)
    names.write_bytes(original)
    survive(pattern, read)


@pytest.mark.parametrize("protocol", [2, 4])
def test_pickles(tmp_path, protocol):
    (path := tmp_path / "a.dat").write_bytes(pickle.dumps({"data": np.ones((2, 2))}, protocol))
    survive(path, lambda: safe_pickle.loads(path.read_bytes(), path.name))


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_cells(tmp_path, compressed):
    content = {"D": {"Rate": 128, "Data": np.array([{"a": 1}, {"a": 2}], object)}}
    scipy.io.savemat(path := tmp_path / "d.mat", content, do_compression=compressed)

    def read():
        downloads.check_whole(path)
        with downloads.reading(path) as file:
            list(mat_cells.cells(file, "D", "Data"))

    survive(path, read)


def test_typed_values(tmp_path):
    (path := tmp_path / "value").write_text("((4,8.5),(8,14))")
    fields = list(flatten(Settings().model_dump()))

    def read():
        text = os.fsdecode(path.read_bytes())
        for field in random.Random(text.encode(errors="ignore")).sample(fields, 8):
            with contextlib.suppress(InputError):
                to_settings({field: parse_value(field, text)})

    survive(path, read, lambda text, rng: mangled(rng.choice([text, b"1"]), rng))


def with_another_value(content, rng):
    """Sound JSON with one entry changed or gone."""
    node = tree = json.loads(content)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8):
            break
        node = node[key]
    node[key] = rng.choice([None, -1, 0, 2.5, "", "0", [], {}, ["x"], True])
    if rng.random() < 0.3:
        del node[key]
    return json.dumps(tree).encode()


@pytest.mark.parametrize("mangle", [mangled, with_another_value])
def test_saved_models(tmp_path, mangle):
    model = shutil.copytree(ROOT / "tests/fixtures/v1/tree", tmp_path / "model")
    table = write_study(tmp_path, labels=("calm",))
    survive(
        model / "model.json",
        lambda: predict.run(model, [table], tmp_path / "p.csv", {}),
        mangle,
    )


@pytest.mark.parametrize("name", ["run.json", "folds/*/plan.json", "folds/*/*fold0.npz"])
def test_workdirs(tmp_path, name):
    workdir = shutil.copytree(ROOT / "tests/fixtures/v1/workdir", tmp_path / "w")
    mangle = with_another_value if name.endswith("json") else mangled
    survive(next(workdir.glob(name)), lambda: results.gather(workdir), mangle)
