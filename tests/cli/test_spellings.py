import pytest

from eegjax.cli import verbs
from eegjax.cli.flags import parse_flags
from eegjax.config import flatten
from eegjax.main import main


def settings(*words):
    return flatten(verbs._settings(parse_flags(["train", "x.csv", *words])).model_dump())


@pytest.mark.parametrize(
    ("field", "typed", "expected"),
    [
        ("labels.noise", "0.3", 0.3),
        ("seed", "4", 4),
        ("data.subjects", "s01,s02", ("s01", "s02")),
        ("data.subjects", "01, 1_0,1.10", ("01", "1_0", "1.10")),
        ("data.subjects", "7", ("7",)),
        ("data.subjects", "('a','b')", ("a", "b")),
        ("data.bands", "8-14,14-31", ((8, 14), (14, 31))),
        ("data.bands", "0.5–4 Hz, 4 - 8Hz", ((0.5, 4), (4, 8))),
        ("data.bands", "8-14", ((8, 14),)),
        ("data.bands", "((8,14),)", ((8, 14),)),
        ("data.bandpass", "1-45", (1, 45)),
        ("data.bandpass", "1-", (1, None)),
        ("data.bandpass", "1,45", (1, 45)),
        ("split.only", "0,2", (0, 2)),
        ("data.event_offset_s", "-0.5", -0.5),
    ],
)
def test_a_field_is_set_as_people_type_it(field, typed, expected):
    for words in ([f"--{field}={typed}"], [f"--{field}", typed], [f"--config.{field}={typed}"]):
        assert settings(*words)[field] == expected


def test_a_dot_in_a_value_makes_no_field():
    flags = parse_flags(["train", "--workdir=a.b", "--config", "c.py", "--", "--d.csv"])
    assert (str(flags.workdir), flags.config) == ("a.b", "c.py")
    assert flags.overrides == {"data.path": "--d.csv"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("trian x", "'train'"),
        ("train x --wrokdir=w", "--workdir"),
        ("train x --noise=0.3", "--labels.noise"),
        ("train x --labels.nosie=0.3", "'labels.noise'"),
        ("train x --label.noise=0.3", "'labels.noise'"),
        ("train x --model.epochs=3", "'train.epochs'"),
        ("train x --data.align=sesion", "'session'"),
        ("train x --data.features=covarience", "'covariance'"),
        ("train x --model.name=EEGNet", "'eegnet'"),
        ("train x --data.ica=ture", "'True'"),
        ("train x --data.threshold=medain", "median"),
    ],
)
def test_a_typo_gets_the_nearest_right_word(typed, meant, capsys):
    assert main(typed.split()) == 1
    message = capsys.readouterr().err
    assert f"Did you mean {meant}?" in message or f"or {meant} for" in message


def test_the_help_s_examples_parse(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    lines = capsys.readouterr().out.split("examples:")[1].splitlines()
    examples = [line.split()[1:3] for line in lines if line.startswith("  eegjax")]
    assert [parse_flags(words).verb for words in examples] == ["fetch", "train", "audit", "train"]
