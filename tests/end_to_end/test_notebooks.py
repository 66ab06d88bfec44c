"""The notebooks must run cleanly, and be stored with outputs that are fit to publish."""

import re
import runpy
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
pytest.importorskip("nbclient")

FOLDER = Path(__file__).parents[2] / "notebooks"
PATHS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def fresh():
    """A cell that raises, as a notebook's own assertions do, stops the run."""
    return dict(zip(PATHS, runpy.run_path(str(FOLDER / "refresh.py"))["run"](PATHS), strict=True))


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def texts(notebook):
    shown = [o.get("data", {"text/plain": o.get("text", "")}) for o in outputs(notebook)]
    return "\n".join(text for data in shown for kind, text in data.items() if kind.startswith("text/"))


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def assert_clean(notebook):
    assert not [o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"]
    assert "Check FAILED" not in texts(notebook)


@each_notebook
def test_runs_without_warnings_and_draws_what_is_stored(path, fresh):
    assert_clean(fresh[path])
    assert pictures(fresh[path]) == pictures(nbformat.read(path, as_version=4)) > 0


@each_notebook
def test_is_stored_with_tidy_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert_clean(notebook)
    assert not re.search(r"site-packages|/(tmp|home|Users|root)/", texts(notebook))
    assert "jupyter.widget" not in path.read_text("utf-8")
    assert path.stat().st_size < 300_000
