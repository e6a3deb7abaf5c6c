"""Build the notebooks and the manual into static pages."""

import argparse
import dataclasses
import inspect
import os
import re
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

import carbonlib as cl
from carbonlib import examples, plots, widgets

ROOT = Path(__file__).parents[1]
MANUAL = [
    "method",
    "reproduction",
    "operation",
    "results",
    "slurm",
    "formats",
    "api",
    "reference",
    "performance",
    "extending",
    "glossary",
]
LINKED = [
    "CHANGELOG.md",
    "LICENSE",
    "CITATION.cff",
    "data",
    "deploy",
    "docs",
    "figures",
    "notebooks",
]
SOURCE_LINK = re.compile(r"\]\((\.\./|)(carbon(?:lib|ops)/[\w/]+)\.(py|toml)\)")


def last_code(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    return [cell for cell in notebook.cells if cell.cell_type == "code"][-1]


def add_sliders(source: Path, numbers: list[str], scratch: Path) -> None:
    """Run the notebooks, and put each one's frames in place of its control's one stored answer."""
    os.environ["PYTHONSTARTUP"] = str(ROOT / "tools" / "static_sliders.py")
    for executed in cl.run_notebooks(numbers, out=scratch):
        file = source / "notebooks" / executed.name
        notebook = nbformat.read(file, 4)
        outputs = last_code(nbformat.read(executed, 4)).outputs
        last_code(notebook).outputs = [output for output in outputs if "data" in output]
        nbformat.write(notebook, file)


def add_source_pages(source: Path) -> None:
    """A page for each file of the library that a notebook, the manual or the README links to."""
    for page in [*source.glob("notebooks/*.ipynb"), *source.glob("docs/*.md"), source / "index.md"]:
        text = page.read_text(encoding="utf-8")
        for _, module, kind in SOURCE_LINK.findall(text):
            code = (ROOT / f"{module}.{kind}").read_text(encoding="utf-8")
            listing = source / f"{module}-{kind}.md"
            listing.parent.mkdir(parents=True, exist_ok=True)
            content = f"---\norphan: true\n---\n# `{module}.{kind}`\n\n````{kind}\n{code}````\n"
            listing.write_text(content, encoding="utf-8")
        page.write_text(SOURCE_LINK.sub(r"](\1\2-\3.md)", text), encoding="utf-8")


def own_members(kind: type) -> list[str]:
    """Its public methods and properties, and none of those that Python or pydantic gave it."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("carbonlib", "carbonops"))]
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = dict.fromkeys(name for base in ours for name in vars(base))
    return [name for name in names if not name.startswith(("_", "model_")) and name not in fields]


def reference() -> str:
    lines = ["Reference", "=========", ""]
    for module in (cl, examples, plots, widgets):
        title = module.__name__
        lines += [title, "-" * len(title), "", f".. currentmodule:: {title}", ""]
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item):
                lines += [f".. autofunction:: {name}", ""]
            elif inspect.isclass(item):
                made_by_users = item in (cl.Fleet, cl.Placer, cl.Controller)
                lines += [f".. autoclass:: {name}{'' if made_by_users else '()'}"]
                if members := own_members(item):
                    lines += [f"   :members: {', '.join(members)}", "   :undoc-members:"]
                lines += [""]
    return "\n".join(lines)


def contents(caption: str, pages: list[str]) -> str:
    lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]
    return "\n".join(lines)


def menu_entry(stop: str) -> str:
    """A stop on a route is a notebook's number, or a page."""
    if not stop.isdigit():
        return stop
    (file,) = ROOT.glob(f"notebooks/{stop}_*.ipynb")
    title = nbformat.read(file, 4).cells[0].source.splitlines()[0].removeprefix("# ")
    return f"{stop} {title} <notebooks/{file.stem}>"


def build(out: Path, sliders: list[str]) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        built = Path(scratch, "built")
        shutil.copytree(ROOT / "docs" / "site", source)
        skipped = shutil.ignore_patterns(
            ".*", "executed", "site", "own_fleet", "*=*", "__pycache__"
        )
        for name in LINKED:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, ignore=skipped)
            else:
                shutil.copy(ROOT / name, source)
        index = (ROOT / "README.md").read_text(encoding="utf-8")
        routes = tomllib.loads((source / "routes.toml").read_text(encoding="utf-8"))
        for route, stops in routes.items():
            index += contents(route, [menu_entry(stop) for stop in stops])
        index += contents(
            "Manual", [*(f"docs/{page}" for page in MANUAL), "data/README", "CHANGELOG"]
        )
        (source / "index.md").write_text(index, encoding="utf-8")
        (source / "docs" / "reference.rst").write_text(reference(), encoding="utf-8")
        add_sliders(source, sliders, Path(scratch, "figures"))
        add_source_pages(source)

        options = ["--quiet", "--fail-on-warning", "--doctree-dir", str(Path(scratch, "trees"))]
        if status := build_main([*options, str(source), str(built)]):
            return status
        shutil.copytree(built, out, dirs_exist_ok=True)
    print(f"Open {out / 'index.html'}")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", nargs="*", help="the notebooks whose sliders are drawn (all)")
    arguments = parser.parse_args()
    sys.exit(build(arguments.folder, arguments.numbers))
