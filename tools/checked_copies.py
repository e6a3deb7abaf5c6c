"""Copy the notebooks for nbval, with their solutions and checks as further cells.

One check is that the numbers behind the paper's figures are within 2% of the committed ones.

python tools/checked_copies.py FOLDER
"""

import re
import sys
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]
SAYS = """
untrue = []


def says(words, *conditions):
    if not all(bool(condition) for condition in conditions):
        untrue.append(words)
"""
SAME_NUMBERS = """
import pandas as pd

for file in {files}:
    drawn = pd.read_csv(f"{{out}}/{{file}}").select_dtypes("number")
    committed = pd.read_csv({folder!r} + "/" + file).select_dtypes("number")
    is_near = (drawn - committed).abs().sum() <= 0.02 * committed.abs().sum()
    says(file, drawn.shape == committed.shape, is_near.all())
"""


def solutions(notebook: nbformat.NotebookNode) -> list[str]:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    folded = "\n".join(re.findall(r"<details>(.*?)</details>", prose, re.DOTALL))
    return re.findall(r"```python\n(.*?)```", folded, re.DOTALL)


def checked(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, 4)
    checks = (ROOT / "tests" / "notebooks" / "claims" / f"{path.stem}.py").read_text(
        encoding="utf-8"
    )
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    files = [f"{name}.csv" for name in re.findall(r'out, "((?:fig|table)\d\w+)"', code)]
    files = [file for file in files if (ROOT / "figures" / file).exists()]  # a diagram has none
    numbers = SAME_NUMBERS.format(files=files, folder=str(ROOT / "figures"))
    for source in [*solutions(notebook), SAYS, numbers, checks, "assert not untrue, untrue"]:
        notebook.cells.append(nbformat.v4.new_code_cell(source))
    return notebook


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        nbformat.write(checked(path), folder / path.name)
