"""Downloads from a server on this machine, which stands in for the publishers."""

import hashlib
import shlex
import shutil
import zipfile
from pathlib import Path

import mne
import pandas as pd
import pytest

from eegjax.api.workflows import fetch
from eegjax.data.open_studies.studies import OPEN_STUDIES
from eegjax.data.open_studies.transfer import File, files_of
from eegjax.main import main
from tests.mirror import serving

CONTENT = bytes(range(256)) * 2000


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """One made-up file in place of the imagery study's."""
    (tmp_path / "served").mkdir()
    (tmp_path / "served/a.edf").write_bytes(CONTENT)
    monkeypatch.chdir(tmp_path)
    with serving(tmp_path / "served") as server:
        checksum = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"
        listed = [File("imagery", "a.edf", checksum, f"{server.address}/a.edf")]
        monkeypatch.setattr(fetch, "files_of", lambda _: listed)
        yield server


@pytest.mark.parametrize("takes_ranges", [True, False])
def test_a_broken_download_goes_on(mirror, capsys, takes_ranges):
    mirror.most_bytes = 1 << 16
    assert main(["fetch", "imagery"]) == 1
    printed = capsys.readouterr()
    assert "Licence: ODC-By" in printed.out
    assert "The same command goes on" in printed.err
    assert not Path("imagery/a.edf").exists()
    mirror.most_bytes, mirror.takes_ranges = None, takes_ranges
    assert main(["fetch", "imagery"]) == main(["fetch", "imagery"]) == 0
    assert Path("imagery/a.edf").read_bytes() == CONTENT
    assert mirror.starts == [0, 1 << 16, 2 << 16, (3 << 16) * takes_ranges]


@pytest.mark.parametrize("answer", [(202, b"please wait"), (202, b""), (200, b""), (204, b"")])
@pytest.mark.parametrize("begun", [False, True])
def test_an_answer_without_the_file_is_no_changed_file(mirror, capsys, answer, begun):
    if begun:
        mirror.most_bytes = 1 << 16
        assert main(["fetch", "imagery"]) == 1
    mirror.most_bytes, mirror.stand_in = None, answer
    assert main(["fetch", "imagery"]) == 1
    complaint = capsys.readouterr().err
    assert f"it did not answer with the file ({answer[0]}" in complaint
    assert "checksum" not in complaint
    mirror.stand_in = None
    assert main(["fetch", "imagery"]) == 0
    assert Path("imagery/a.edf").read_bytes() == CONTENT
    assert mirror.starts[-1] == (3 << 16) * begun


def test_other_content_is_neither_kept_nor_replaced(mirror, capsys):
    Path("served/a.edf").write_bytes(b"a login page")
    assert main(["fetch", "imagery"]) == 1
    assert "does not have the expected checksum" in capsys.readouterr().err
    assert not list(Path("imagery").glob("*a.edf*"))
    Path("served/a.edf").unlink()
    assert main(["fetch", "imagery"]) == 1
    assert "404" in capsys.readouterr().err
    Path("imagery/a.edf").write_bytes(b"mine")
    assert main(["fetch", "imagery"]) == 1
    assert Path("imagery/a.edf").read_bytes() == b"mine"


def test_the_list_and_a_wrong_name(capsys):
    assert main(["fetch"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[:-1]] == [
        *OPEN_STUDIES
    ]
    assert main(["fetch", "arithmetik"]) == 1
    assert "Did you mean 'arithmetic'" in capsys.readouterr().err


def test_the_checksums_of_the_imagery_are_those_of_mne():
    listed = (Path(mne.__file__).parent / "data/eegbci_checksums.txt").read_text().split()
    checksums = dict(zip(listed[::2], listed[1::2], strict=True))
    assert len(files_of("imagery")) == 6
    assert all(
        file.checksum == f"sha256:{checksums[f'S001/{file.name}']}" for file in files_of("imagery")
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arithmetic", "ssvep", "faces", "imagery"])
def test_a_study_is_that_of_the_benchmark(real_data, tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    with serving(real_data) as server:
        monkeypatch.setenv("EEGJAX_MIRROR", server.address)
        assert main(["fetch", name, "--out=my study"]) == 0
    if OPEN_STUDIES[name].table:
        fetched, expected = (
            pd.read_csv(folder / "trials.csv") for folder in (Path("my study"), real_data / name)
        )
        pd.testing.assert_frame_equal(fetched, expected)
    assert main(["inspect", *shlex.split(capsys.readouterr().out.splitlines()[-1])[2:]]) == 0


@pytest.mark.slow
@pytest.mark.parametrize("by_hand", [True, False])
def test_the_stress_archive_becomes_the_benchmarks_table(real_data, tmp_path, by_hand):
    """bsdtar tells an archive by its content, and no free tool writes RAR, so this is a ZIP."""
    if not by_hand and not shutil.which("bsdtar"):
        pytest.skip("needs bsdtar")
    with zipfile.ZipFile(tmp_path / "Data.rar", "w") as archive:
        archive.write(real_data / "stress/scales.xls", "Data/scales.xls")
        for path in (real_data / "stress").glob("*_sub_[12]_*.mat"):
            archive.write(path, f"Data/filtered_data/{path.name}")
        if by_hand:
            archive.extractall(tmp_path / "unpacked")
    table = OPEN_STUDIES["stress"].table(tmp_path)
    assert all((tmp_path / file).exists() for file in table.file)
    expected = pd.read_csv(real_data / "stress/trials.csv", dtype=str).fillna("").set_index("file")
    table = table.set_index(table.file.str.split("/").str[-1]).drop(columns="file")
    assert len(table) == 24
    assert table.to_dict() == expected.loc[table.index].to_dict()
    channels = (
        path.read_text().split()
        for path in (tmp_path / "channels.txt", real_data / "stress/channels.txt")
    )
    assert next(channels) == next(channels)
