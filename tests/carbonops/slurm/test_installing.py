"""Setting the hand-off up needs no Slurm, and no copy of any code."""

import sys

from carbonops.slurm.config import read_config


def test_init_writes_settings_and_units_for_that_folder(command, tmp_path):
    folder = tmp_path / "100% mine"
    assert command("slurm", "init", folder)[0] == 0
    assert {path.suffix for path in folder.iterdir()} == {".toml", ".service", ".timer"}
    config = read_config(folder / "config.toml")
    assert list(config.read_fleet().clusters) == list(config.clusters)
    service = (folder / "carbonlib-slurm.service").read_text()
    assert f"WorkingDirectory={tmp_path}/100%% mine\n" in service
    assert service.count(f'"{sys.executable}" -P -m carbonlib slurm') == 2

    (folder / "config.toml").write_text("mine")
    assert "kept the 4 already there" in command("slurm", "init", folder)[1]
    assert (folder / "config.toml").read_text() == "mine"


def test_a_folder_that_a_unit_cannot_name_is_refused(command, tmp_path):
    status, _, error = command("slurm", "init", tmp_path / "a\nUser=nobody")
    assert status == 1 and "cannot name" in error and not list(tmp_path.iterdir())


def test_settings_that_are_missing_fail_the_run(command, tmp_path, caplog):
    assert command("slurm", "lift", tmp_path / "config.toml")[0] == 1
    assert "config.toml" in caplog.text
