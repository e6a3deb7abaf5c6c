"""Copy the outputs of the last `make figures` into notebooks/, without anything that varies."""

from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]

for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
    notebook = nbformat.read(path, 4)
    executed = nbformat.read(ROOT / "figures" / "executed" / path.name, 4)
    ran = {cell.id: cell for cell in executed.cells}
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, cell in enumerate(code, start=1):
        if cell.id not in ran or ran[cell.id].source != cell.source:
            raise SystemExit(f"{path.name} has changed since it was run. Run `make notebooks`.")
        cell.execution_count = count
        cell.outputs = [output for output in ran[cell.id].outputs if output.get("name") != "stderr"]
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
    notebook.metadata.pop("widgets", None)  # GitHub cannot render a notebook that has their state
    nbformat.write(notebook, path)
