import json

import pytest

import eegjax
from eegjax.config import (
    SCHEMA_VERSION,
    Origin,
    StoredSettings,
    migrate_settings,
    resolver,
    to_settings,
)
from eegjax.runs.storage.workdir import Workdir
from tests.helpers import ROOT, run


def test_each_value_knows_where_it_came_from():
    settings = to_settings("auto", {"model.name": "eegnet", "train.epochs": 3})
    settings = resolver.for_short_trials(settings, [0.5] * 10, 128)
    expected = {
        "split.folds": (5, Origin.DEFAULT),
        "method.name": ("auto", Origin.CONFIG),
        "train.epochs": (3, Origin.OVERRIDE),
        "data.features": ("raw", Origin.LEARNER),
        "train.learning_rate": (3e-3, Origin.LEARNER),
        "train.whiten": (True, Origin.PRESET),
        "data.window_s": (0.5, Origin.DATA),
    }
    assert {
        name: (settings.value_of(name), settings.origin_of(name)) for name in expected
    } == expected


def test_origins_take_no_part_in_equality():
    typed, default = to_settings({}, {"split.folds": 5}), to_settings({})
    assert typed.origin_of("split.folds") != default.origin_of("split.folds")
    assert len({typed, default}) == 1


def test_only_what_the_preset_gave_is_taken_back_with_its_views():
    fields = {"method.name": "jo", "train.learning_rate": 0.02}
    expected = to_settings("auto", fields | {"data.views": "none"})
    assert resolver.without_preset_views(to_settings("auto", fields)) == expected
    chosen = to_settings("auto", fields | {"data.views": "power"})
    assert resolver.without_preset_views(chosen) == chosen


@pytest.mark.parametrize(("release", "version"), [("v1", 1), ("170dd5c", 2)])
def test_the_version_of_an_unnumbered_workdir(release, version):
    workdir = Workdir(ROOT / "tests/fixtures" / release / "workdir")
    assert workdir.stored_settings().version == version


def test_a_workdir_stores_its_version(tmp_path):
    run(tmp_path, model__name="tree")
    assert json.loads((tmp_path / "run.json").read_text())["schema_version"] == SCHEMA_VERSION


def test_the_stored_number_decides_which_migrations_run():
    fields = {"method.name": "jo"}
    config = to_settings("auto", fields | {"data.views": "none"}).model_dump(mode="json")
    settings = to_settings(eegjax.get_config("auto"), fields)
    earlier, current = (StoredSettings.of(config, version) for version in (4, SCHEMA_VERSION))
    migrated = migrate_settings(earlier, settings)
    assert not earlier.differences(migrated)
    assert migrated.origin_of("train.pretrain") is Origin.STORED
    assert current.differences(migrate_settings(current, settings))
