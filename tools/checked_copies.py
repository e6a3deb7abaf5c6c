"""Copy the notebooks for nbval, with their solutions and checks as further cells.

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


def solutions(notebook: nbformat.NotebookNode) -> list[str]:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    folded = "\n".join(re.findall(r"<details>(.*?)</details>", prose, re.DOTALL))
    return re.findall(r"```python\n(.*?)```", folded, re.DOTALL)


def checked(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, 4)
    checks = (ROOT / "tests" / "notebooks" / "claims" / f"{path.stem}.py").read_text(
        encoding="utf-8"
    )
    for source in [*solutions(notebook), SAYS, checks, "assert not untrue, untrue"]:
        notebook.cells.append(nbformat.v4.new_code_cell(source))
    return notebook


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        nbformat.write(checked(path), folder / path.name)
