"""Run the notebooks and store their outputs: python notebooks/refresh.py [NOTEBOOK ...]"""

import shutil
import sys
import tempfile
from base64 import b64decode, b64encode
from io import BytesIO
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).parent
WIDGET = "application/vnd.jupyter.widget-view+json"


def run(paths: list[Path]) -> list[nbformat.NotebookNode]:
    """Run notebooks in a scratch folder. They share one kernel, and so its imports, but no variables."""
    notebooks = [nbformat.read(path, as_version=4) for path in paths]
    cells = []
    for notebook in notebooks:
        cells += [nbformat.v4.new_code_cell("%reset -f"), *notebook.cells]
    joined = nbformat.v4.new_notebook()
    joined.cells = cells
    with tempfile.TemporaryDirectory() as scratch:
        for file in FOLDER.glob("*.csv"):
            shutil.copy(file, scratch)
        client = NotebookClient(joined, kernel_name="python3", timeout=300, record_timing=False)
        client.execute(cwd=scratch)
    return notebooks


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Number the cells from 1, drop the live widgets and cleared progress, and shrink the pictures."""
    for number, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        cell.execution_count = number
        cell.outputs = [output for output in cell.outputs if output.get("data") != {"text/plain": ""}]
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = number
            data = output.get("data", {})
            data.pop(WIDGET, None)
            if "image/png" in data:
                small = BytesIO()
                picture = Image.open(BytesIO(b64decode(data["image/png"]))).convert("RGB")
                picture.quantize(128, Image.Quantize.FASTOCTREE).save(small, "png", optimize=True)
                data["image/png"] = b64encode(small.getvalue()).decode()


if __name__ == "__main__":
    chosen = [Path(name) for name in sys.argv[1:]] or sorted(FOLDER.glob("*.ipynb"))
    for path, notebook in zip(chosen, run(chosen), strict=True):
        tidy(notebook)
        nbformat.write(notebook, path)
