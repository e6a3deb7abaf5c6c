import pytest
from helpers import random_days, random_signal, two_clusters

import carbonlib as cl
from carbonops.cli import main


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test reads the user's download cache."""
    monkeypatch.setenv("CARBONLIB_DATA", str(tmp_path / "cache"))


@pytest.fixture
def fleet():
    return two_clusters()


@pytest.fixture
def plan(fleet):
    return cl.plan_day(fleet, random_days(fleet), random_signal(fleet), beta=0.25, epsilon=0.02)


@pytest.fixture
def write(tmp_path):
    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def command(capsys):
    """Run the command line; return its status, standard output and standard error."""

    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command
