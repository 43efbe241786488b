"""Robust capacity expansion, and robust counterparts of any linear Pyomo model.

Importing the package registers the transformations `rce.rc` and `rce.aarc`, and the solvers `rce`
and `rce.ipopt`. The public names are those in `__init__.pyi`.
"""

import lazy_loader as _lazy_loader

from pyomo_rce import _former
from pyomo_rce._frontends import plugins as _plugins  # noqa: F401

__version__ = "0.2.0"

_former.register()
# Each name is imported on first use, so that `pyomo-rce --help` need not wait for SciPy.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
