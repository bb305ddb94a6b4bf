import itertools

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks import ratings as benchmark
from tests.rated_studies import RATED, command, write_study


def with_mix_ups(table):
    table = table.copy()

    def of(subject, *names):
        return table["subject"] == subject, list(names)

    table.loc[of("p1", "valence")] = 10 - table.loc[of("p1", "valence")]
    table.loc[of("p2", "valence", "arousal")] = table.loc[of("p2", "valence", "arousal")].shift()
    table.loc[of("p3", "valence", "arousal")] = table.loc[of("p3", "arousal", "valence")].to_numpy()
    table.loc[of("p4", "valence")] = 5.0
    return table


def sheets_in(workdir):
    sheets = pd.read_csv(workdir / "audit/sheets_to_check.csv")
    return {row.subject: (row.mix_up, row.evidence) for row in sheets.itertuples()}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(
        tmp_path_factory.mktemp("study"), subjects=10, films=20, seconds=2, personal_sd=0.7
    )


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_table_alone_shows_each_mix_up_and_a_slip(study, tmp_path, capsys, layout):
    table = with_mix_ups(pd.read_csv(study).sort_values(["subject", "stimulus"]))
    table = table[["subject", "stimulus", "valence", "arousal"]]
    slipped = table["valence"].where(table["subject"] == "p0").idxmin()
    table.loc[slipped, "valence"] = 9
    written = table
    if layout == "wide":
        written = table.pivot(index="subject", columns="stimulus")
        written = written.set_axis(
            [f"{film}_{name}" for name, film in written], axis=1
        ).reset_index()
    written.rename(columns={"subject": "Participant"}).to_csv(tmp_path / "r.csv", index=False)
    assert (
        command(
            "audit", tmp_path / "r.csv", RATED, "--data.target=valence", f"--workdir={tmp_path}/w"
        )
        == 0
    )
    assert {name: sheet[0] for name, sheet in sheets_in(tmp_path / "w").items()} == {
        "p1": "reversed",
        "p2": "shifted",
        "p3": "swapped",
        "p4": "constant",
    }
    audit = pd.read_csv(tmp_path / "w/audit.csv")
    first = audit[audit["mix_up"].isna()].iloc[0]
    assert (first["subject"], first["label"], first["suspicion"] > 0.9) == ("p0", 9, True)
    assert audit["suspicion_by_eeg"].isna().all()
    assert "may be true feeling" in capsys.readouterr().out


def test_a_table_alone_names_the_flag_that_it_needs(study, tmp_path, capsys):
    table = pd.read_csv(study)[["subject", "stimulus", "valence"]]
    (tmp_path / "r.csv").write_text(table.to_csv(index=False) + "Mean,,5.2\n")
    assert command("audit", tmp_path / "r.csv", f"--workdir={tmp_path}/w") == 1
    assert "add --data.target_kind=rating" in capsys.readouterr().err
    assert (
        command("audit", tmp_path / "r.csv", RATED, "--labels.noise=0.1", f"--workdir={tmp_path}/w")
        == 0
    )
    assert "0 of 10 people" in (printed := capsys.readouterr().out)
    assert float(printed.split("AUROC of ")[1][:5]) > 0.95


@pytest.mark.slow
def test_the_two_kinds_of_evidence_stand_apart(tmp_path):
    """One rating is unusual but felt, and another is usual for its film but was not felt."""
    table = pd.read_csv(
        path := write_study(tmp_path, subjects=8, films=20, seconds=2, personal_sd=0.6)
    )
    film_median = table.groupby("stimulus")["valence"].transform("median")
    low, high = (
        film_median.where(table["subject"] == "p0").agg(extreme) for extreme in ("idxmin", "idxmax")
    )
    table.loc[low, "stimulus"] = table["stimulus"][high]
    table.loc[
        conforming := film_median.where(table["subject"] == "p5").idxmin(), ["stimulus", "valence"]
    ] = [
        table["stimulus"][high],
        film_median[high],
    ]
    table.loc[table["subject"] == "p1", "valence"] = 10 - table["valence"]
    table.to_csv(path, index=False)
    flags = [RATED, "--data.target=valence", "--data.bands=8-14,14-31", f"--workdir={tmp_path}/w"]
    assert command("audit", path, *flags) == 0
    audit = pd.read_csv(tmp_path / "w/audit.csv").set_index("row")
    doubted = audit[["suspicion_by_others", "suspicion_by_eeg"]] > 0.5
    assert doubted.loc[[low + 2, conforming + 2]].to_numpy().tolist() == [
        [True, False],
        [False, True],
    ]
    assert sheets_in(tmp_path / "w") == {"p1": ("reversed", "others, eeg")}


@pytest.mark.slow
def test_someone_who_feels_otherwise_is_seldom_accused():
    rng, accused = np.random.default_rng(0), 0
    for _ in range(30):
        ratings = (rng.uniform(2, 8, (12, 2)) + rng.normal(0, 1.2, (10, 12, 2))).clip(1, 9)
        ratings[0] = rng.uniform(1, 9, (12, 2))
        table = pd.DataFrame(ratings.reshape(-1, 2), columns=["valence", "arousal"])
        table = table.assign(subject=(table.index // 12).astype(str), stimulus=table.index % 12)
        accused += len(benchmark.audited(table))
    assert accused <= 6  # of 300 people


@pytest.mark.slow
def test_on_the_real_table(real_data):
    by_mix_up = {row["planted"]: row for row in itertools.islice(benchmark.audit(real_data), 4)}
    assert by_mix_up["nothing"]["accused"] <= 2
    for kind in ("reversed", "shifted down", "shifted up"):
        assert by_mix_up[kind]["named rightly"] >= 0.9 * 34
