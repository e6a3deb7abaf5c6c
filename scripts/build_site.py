"""Build the notebooks and the manual into static pages: python scripts/build_site.py FOLDER."""

import inspect
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from sphinx.cmd.build import build_main

import carbonlib as cl
from carbonlib import examples, plots, widgets
from carbonlib.parallel import parallel_map

ROOT = Path(__file__).parents[1]
MANUAL = [
    "method",
    "reproduction",
    "operation",
    "slurm",
    "formats",
    "api",
    "reference",
    "performance",
    "extending",
]
LINKED = ["LICENSE", "CITATION.cff", "data", "deploy", "docs", "figures", "notebooks"]
# notebook: the setting, its label, and its values
SLIDERS: dict[str, tuple[str, str, list[float]]] = {
    "04_beta": ("beta", "β = {:g}", [0.02, 0.05, 0.1, 0.2, 0.5, 1]),
    "05_epsilon": ("epsilon", "ε = {:g}", [0, 0.01, 0.03, 0.06, 0.1, 0.2]),
    "08_ramp_limits": ("ramp", "Ramp limit {:g} kW per hour", [25, 50, 100, 200, 400]),
}


def frame(task: tuple[str, float, Path]) -> None:
    """One picture, in the setting of the notebooks' own controls."""
    name, value, folder = task
    train, validation = examples.scenarios()
    fleet = examples.fleet(peak_cost=1.0)
    settings: dict[str, Any] = {name: value}
    if name == "ramp":
        power = {"idle": 200, "slope": 100, "ramp_up": value, "ramp_down": value}
        fleet, train, settings = examples.fleet(peak_cost=1.0, power=power), train.loc[:19], {}
    plan = cl.plan_day(fleet, train, examples.sinusoids(0.5), **settings)
    share = plan.score(validation)["violating_days"]
    title = f"Planned cost {plan.cost:.1f}; {share:.0%} of validation days violate"
    plots.use_theme()
    figure = plots.loads({title: (plan, plan.load(validation))}, excess=True)
    figure.savefig(folder / f"{name}_{value:g}.png", dpi=100)


def add_slider(file: Path, name: str, label: str, values: list[float]) -> None:
    """In place of the control's one stored answer."""
    pictures = "".join(
        f'<img src="../_static/{name}_{value:g}.png" alt="{label.format(value)}"{" hidden" if n else ""}>'
        for n, value in enumerate(values)
    )
    start = f'value="0" aria-label="{name}" autocomplete="off"'
    slider = f'<input type="range" min="0" max="{len(values) - 1}" {start}>'
    html = f'<div class="frames">{slider}<output>{label.format(values[0])}</output>{pictures}</div>'
    notebook = nbformat.read(file, 4)
    last = [cell for cell in notebook.cells if cell.cell_type == "code"][-1]
    last.outputs = [nbformat.v4.new_output("display_data", {"text/html": html})]
    nbformat.write(notebook, file)


def reference() -> str:
    lines = ["Reference", "=========", ""]
    for module in (cl, examples, plots, widgets):
        lines += [
            module.__name__,
            "-" * len(module.__name__),
            "",
            f".. currentmodule:: {module.__name__}",
            "",
        ]
        for name in module.__all__:
            if inspect.isfunction(item := getattr(module, name)):
                lines += [f".. autofunction:: {name}", ""]
            elif inspect.isclass(item):
                inherited = "   :inherited-members: BaseModel, Exception"
                lines += [
                    f".. autoclass:: {name}",
                    "   :members:",
                    inherited,
                    "   :exclude-members: model_config",
                    "",
                ]
    return "\n".join(lines)


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(
        ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]
    )


def build(out: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "built")
        shutil.copytree(ROOT / "site", source)
        skipped = shutil.ignore_patterns(".*", "executed", "own_fleet", "__pycache__")
        for name in LINKED:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, ignore=skipped)
            else:
                shutil.copy(ROOT / name, source)
        notebooks = [f"notebooks/{file.stem}" for file in sorted(source.glob("notebooks/*.ipynb"))]
        manual = [*(f"docs/{page}" for page in MANUAL), "data/README"]
        index = (ROOT / "README.md").read_text(encoding="utf-8")
        index += contents("Notebooks", notebooks) + contents("Manual", manual)
        (source / "index.md").write_text(index, encoding="utf-8")
        (source / "docs" / "reference.rst").write_text(reference(), encoding="utf-8")

        tasks = [
            (name, v, source / "static") for name, _, values in SLIDERS.values() for v in values
        ]
        print(
            f"Solving for the sliders' {len(tasks)} pictures, then writing the pages.", flush=True
        )
        parallel_map(frame, tasks, None, "Solving")
        for notebook, slider in SLIDERS.items():
            add_slider(source / "notebooks" / f"{notebook}.ipynb", *slider)
        options = ["--quiet", "--fail-on-warning", "--doctree-dir", str(Path(scratch, "trees"))]
        if status := build_main([*options, str(source), str(built)]):
            return status
        shutil.copytree(built, out, dirs_exist_ok=True)
    print(f"Open {out / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
