"""Fail if an import goes against the layers or closes a circle. The contracts are in pyproject.toml."""

import shutil
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from tempfile import TemporaryDirectory

import grimp
from importlinter.cli import lint_imports

ROOT = Path(__file__).resolve().parents[1]


def assemble(package: Path) -> None:
    """Copy the package, laid out as an install lays it out."""
    shutil.copytree(ROOT / "typings/lifezoo", package, ignore=shutil.ignore_patterns("__pycache__"))
    # What a package imports lazily is written only in its stub.
    for stub in package.rglob("__init__.pyi"):
        with stub.with_suffix(".py").open("a") as module:
            module.write(stub.read_text())


def has_module_circle() -> bool:
    """The contracts compare siblings, and so miss a circle through a package's own `__init__`."""
    graph = grimp.build_graph("lifezoo", cache_dir=None)
    imported = {name: graph.find_modules_directly_imported_by(name) for name in sorted(graph.modules)}
    try:
        TopologicalSorter(imported).prepare()
    except CycleError as error:
        print("A circle of modules:", " -> ".join(reversed(error.args[1])))
        return True
    return False


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        assemble(Path(folder, "lifezoo"))
        sys.path.insert(0, folder)
        broken = lint_imports(str(ROOT / "pyproject.toml"), no_cache=True)
        raise SystemExit(has_module_circle() or broken)
