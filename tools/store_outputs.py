"""Copy the outputs of the last `make figures` into notebooks/, without anything that varies."""

from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]


def steady(outputs: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """Without standard error, and with printed text joined, as the kernel cuts that by the clock."""
    kept: list[nbformat.NotebookNode] = []
    for output in outputs:
        if kept and output.get("name") == kept[-1].get("name") == "stdout":
            kept[-1].text += output.text
        elif output.get("name") != "stderr":
            kept.append(output)
    return kept


for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
    notebook = nbformat.read(path, 4)
    executed = nbformat.read(ROOT / "figures" / "executed" / path.name, 4)
    ran = {cell.id: cell for cell in executed.cells}
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, cell in enumerate(code, start=1):
        if cell.id not in ran or ran[cell.id].source != cell.source:
            raise SystemExit(f"{path.name} has changed since it was run. Run `make notebooks`.")
        cell.execution_count = count
        cell.outputs = steady(ran[cell.id].outputs)
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
    notebook.metadata.pop("widgets", None)  # GitHub cannot render a notebook that has their state
    nbformat.write(notebook, path)
