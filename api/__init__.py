"""Bayesian lifetime analysis whose answers are checked.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that ``import lifezoo``
costs nothing and an exact fit never loads PyMC.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "__version__"]
