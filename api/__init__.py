"""Bayesian lifetime analysis whose answers are checked.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that ``import lifezoo``
costs nothing and an exact fit never loads PyMC.
"""

import lazy_loader


def _names_by_module() -> dict[str, list[str]]:
    """Read the stub. `attach_stub` takes only relative imports, which editors cannot follow out of api/."""
    import ast

    names: dict[str, list[str]] = {}
    with open(__file__.rpartition(".")[0] + ".pyi", encoding="utf-8") as stub:
        for line in ast.parse(stub.read()).body:
            if isinstance(line, ast.ImportFrom) and line.module:
                names.setdefault(line.module.removeprefix("lifezoo."), []).extend(n.name for n in line.names)
    return names


__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs=_names_by_module())
__all__ = [name for name in __all__ if name != "__version__"]
