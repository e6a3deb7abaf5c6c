"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex

import pytest
from helpers import ROOT

import carbonlib as cl

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "data" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_python_examples_run(page, checkout, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_readmes_commands_run(checkout, command):
    lines = "".join(blocks(PAGES[0], "sh")).replace("\\\n", "").splitlines()
    calls = [
        shlex.split(line)[1:]
        for line in lines
        if line.startswith(("carbonlib pla", "carbonlib score"))
    ]
    assert [command(*call)[0] for call in calls] == [0, 0, 0]


def test_the_fleet_example_is_valid(write):
    (example,) = blocks(ROOT / "docs" / "formats.md", "toml")
    assert cl.read_fleet(write(example, "fleet.toml")).horizon() == 35


def test_the_example_of_load_that_cannot_be_shifted_is_valid(write):
    (example,) = blocks(ROOT / "docs" / "backtest.md", "toml")
    fleet = cl.read_fleet(write(example, "fleet.toml"))
    assert len(fleet.clusters["main"].capacity) == 24 and fleet.classes["interactive"].is_firm


def test_every_public_name_is_in_the_api_page():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in cl.__all__ if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "notebooks").glob("*.ipynb"))], ids=lambda page: page.name
)
def test_links_into_the_manual_find_their_heading(page):
    links = re.findall(r"\]\(([\w./]+\.md)?#([\w-]+)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.suffix != ".md" or anchor in anchors(target), f"{file}#{anchor}"
